"""The readers of graph files, one module to a format. Each fills a Draft; `detect` picks one."""

"""The paper's theory, computed centrally."""

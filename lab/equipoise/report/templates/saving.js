"use strict";
// The buttons that save a figure. PDFs are plain links; SVG and PNG come from the image shown.

const PNG_SCALE = 300 / 96;

function asPng(image) {
  const canvas = document.createElement("canvas");
  canvas.width = image.naturalWidth * PNG_SCALE;
  canvas.height = image.naturalHeight * PNG_SCALE;
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  return canvas.toDataURL("image/png");
}

for (const button of document.querySelectorAll(".saving button")) {
  button.addEventListener("click", () => {
    const { name } = button.parentElement.dataset;
    const { format } = button.dataset;
    const image = document.getElementById(`figure-${name}`);
    const link = document.createElement("a");
    link.download = `${name}.${format}`;
    link.href = format === "svg" ? image.src : asPng(image);
    link.click();
  });
}

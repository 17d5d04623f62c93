// Presses "Save SVG" on two charts, and leaves the text of the files in the page for a test to read.

const output = document.body.appendChild(document.createElement("output"));
const address = URL.createObjectURL;
URL.createObjectURL = (file) => {
  if (!file.type.includes("svg")) return address(file);
  file.text().then((text) => {
    const root = new DOMParser().parseFromString(text, "image/svg+xml").documentElement;
    const kind = root.querySelector("parsererror") ? "parsererror" : root.localName;
    output.append(`${kind}: ${root.textContent}\n`);
  });
  return address(file);
};

for (const caption of document.querySelectorAll("figcaption")) {
  if (/Traffic on each link|script/.test(caption.textContent)) caption.querySelector("button").click();
}

"use strict";

const search = document.getElementById("search");
const kind = document.getElementById("kind");
const narrow = document.getElementById("narrow");
const rows = Array.from(document.querySelectorAll("#rows tbody tr"), (element) => ({
  element,
  values: Array.from(element.querySelectorAll("bdi"), (value) => folded(value.textContent)).join("\n"),
}));

function folded(text) {
  return text.normalize().toLowerCase().replaceAll("\u2423", " ");
}

// A row stays if it is of the chosen kind and each word is in one of its values.
function filter() {
  const words = folded(search.value).split(/\s+/);
  let found = 0;
  for (const { element, values } of rows) {
    const isOfKind = kind.value === "" || element.className === kind.value;
    const stays = isOfKind && words.every((word) => values.includes(word));
    element.hidden = !stays;
    found += stays ? 1 : 0;
  }
  const noun = rows.length === 1 ? "row" : "rows";
  const all = `${rows.length.toLocaleString("en")} ${noun}`;
  document.getElementById("found").textContent = found === rows.length ? all : `${found.toLocaleString("en")} of ${all}`;
  document.getElementById("rows").classList.toggle("narrow", narrow?.checked ?? false);
}

const controls = document.getElementById("controls");
controls.addEventListener("input", filter);
controls.hidden = false;
filter();

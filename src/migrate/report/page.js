"use strict";
// Names only ever become text nodes, never markup.
const PAGE = 100;
const KIND = 0, STORE = 1;
const byId = (id) => document.getElementById(id);
const { rows, texts } = JSON.parse(byId("data").textContent);
const searchable = texts.map((text) => text.toLowerCase());
let matching = rows, first = 0;

function element(name, className, ...children) {
  const made = document.createElement(name);
  made.className = className;
  made.append(...children);
  return made;
}

// Marks the spelt-out invisible characters, and keeps right-to-left words from reordering the rest.
function marked(text) {
  return text.split(/(<U\+[0-9A-F]{4,6}>|[ @])/).map((piece) => {
    if (/^<U\+[0-9A-F]{4,6}>$/.test(piece)) return element("mark", "", piece.slice(1, -1));
    return /[^ -~]/.test(piece) ? element("bdi", "", piece) : piece;
  });
}

function tableRow(row) {
  const [kind, , address, today, enforced, place, message, rule, advice] = row.map((n) => texts[n]);
  const [, store, file] = place.match(/^(.*?) \((.*)\)$/s);
  const aside = (text) => element("small", "", ...marked(text));
  return element("tr", "",
    element("td", "", element("span", `key ${kind}`), kind),
    element("td", "", element("code", "", ...marked(address)),
      aside(`today: ${today}`), aside(`RFC 7622: ${enforced}`)),
    element("td", "", ...marked(store), aside(file)),
    element("td", "", ...marked(message), aside(rule)),
    element("td", "", ...marked(advice)));
}

function show() {
  const page = matching.slice(first, first + PAGE);
  const number = (n) => n.toLocaleString("en");
  byId("rows").replaceChildren(...page.map(tableRow));
  byId("status").textContent = page.length
    ? `${number(first + 1)} to ${number(first + page.length)} of ${number(matching.length)}`
    : "No finding matches";
  byId("previous").disabled = first === 0;
  byId("next").disabled = first + PAGE >= matching.length;
}

function filter() {
  const wanted = byId("search").value.trim().toLowerCase();
  const found = searchable.map((text) => text.includes(wanted));
  const [kind, store] = ["kind", "store"].map((id) => byId(id).value);
  const is = (choice, number) => choice === "" || choice === texts[number];
  matching = rows.filter((row) => is(kind, row[KIND]) && is(store, row[STORE]) && row.some((n) => found[n]));
  first = 0;
  show();
}

for (const [id, column] of [["kind", KIND], ["store", STORE]]) {
  for (const number of new Set(rows.map((row) => row[column]))) byId(id).add(new Option(texts[number]));
}
for (const id of ["search", "kind", "store"]) byId(id).addEventListener("input", filter);
for (const [id, step] of [["previous", -PAGE], ["next", PAGE]]) {
  byId(id).addEventListener("click", () => {
    first += step;
    show();
    if (byId("rows").getBoundingClientRect().top < 0) byId("list").scrollIntoView();
  });
}
// A link such as report.html#juliet opens with that search.
byId("search").value = new URLSearchParams(`search=${location.hash.slice(1)}`).get("search");
filter();

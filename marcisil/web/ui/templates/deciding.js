// The keys and buttons of the deciding screen. It uses the helpers of ui.js and marker.js.
"use strict";

const nameOf = row => `${row.dataset.values}/${row.dataset.file}`;

// What is typed into other rows is put back once the rows are drawn again.
function redraw(html, decided) {
  const typed = new Map(rows().map(row => [nameOf(row), row.querySelector("input")?.value]));
  typed.delete(decided);
  one("#board").innerHTML = html;
  for (const row of rows()) {
    const input = row.querySelector("input"), text = typed.get(nameOf(row));
    if (input && text) judge(Object.assign(input, { value: text }));
  }
}

function decide(action, row, code = "", values = row?.dataset.values || "") {
  sendDecision(action, { values, code, file: row?.dataset.file || "" }, html => {
    redraw(html, row && nameOf(row));
    // Splitting a row sorts the rows again, and the marker stays with its values.
    const stays = ["apart", "files"].includes(action) ? row.dataset.values.split(" ") : [];
    const part = rows().findIndex(other => other.dataset.values.split(" ").some(value => stays.includes(value))
      && (action === "files" || other.dataset.file === row.dataset.file));
    select(part < 0 ? current : part);
  });
}

async function search() {
  const field = one("#search input"), words = field.value;
  const searchUrl = `${one("#search").dataset.address}?words=${encodeURIComponent(words)}`;
  const found = words.trim() && await (await ask(searchUrl)).text();
  if (words === field.value) one("#found").innerHTML = found;
}

addEventListener("click", event => {
  const button = event.target.closest("button"), asked = button?.dataset || {};
  // The second half of a double click would act on the next row, or take back one more step.
  if (event.detail > 1) return;
  if (asked.action) {
    const row = button.closest("tr"), typed = button.matches(".use") && row.querySelector("input");
    decide(asked.action, row, typed ? typed.value : asked.code, asked.values);
  } else if (asked.found) {
    one("#search").close();
    decide("accept", rows()[current], asked.found);
  } else if ("search" in asked) {
    one("#search input").value = asked.search;
    one("#search").showModal();
    one("#search input").select();
    search();
  }
});

addEventListener("input", ({ target }) => {
  if (target.closest("#search")) search();
});

// In the search, the arrows move between the field and the results, and Enter picks one.
one("#search").addEventListener("keydown", event => {
  const stops = [...document.querySelectorAll("#search input, #found button")];
  const position = stops.indexOf(event.target);
  const step = { ArrowDown: 1, ArrowUp: -1, Enter: position === 0 ? 1 : 0 }[event.key];
  if (!step) return;
  event.preventDefault();
  stops[position + step]?.focus();
});

// Any letter or digit may begin a code, so a shortcut needs Alt.
// Keys go by their place on the keyboard, so that they work in a Russian layout too.
const BUTTONS = { KeyK: "[data-action=keep]", KeyO: ".ours", KeyF: "[data-search]" };
function shortcutButton(code, row) {
  if (code === "KeyZ") return one("#back");
  if (BUTTONS[code]) return row?.querySelector(BUTTONS[code]);
  const digit = /^Digit([1-9])$/.exec(code);
  return digit && row?.querySelectorAll(".offer")[digit[1] - 1];
}

// Enter takes only a clear suggestion, and never in place of a code that has been typed.
function enter(row) {
  const input = row?.querySelector("input"), suggestion = row?.querySelector(".offer.clear");
  if (suggestion && !input?.value.trim()) suggestion.click();
  else input?.focus();
}

addEventListener("keydown", event => {
  const { target, key } = event, row = rows()[current];
  if (one("dialog[open]") || event.ctrlKey || event.metaKey) return;
  if (event.altKey) {
    const button = shortcutButton(event.code, row);
    if (!button) return;
    event.preventDefault();
    if (!event.repeat) button.click();
  } else if (target.matches("input, select")) {
    if (!row?.contains(target)) return;
    if (key === "Enter" && target.value.trim()) decide("accept", row, target.value);
    if (key === "Escape") select(current);
  } else if (key === "ArrowDown" || key === "ArrowUp") {
    event.preventDefault();
    select(current + (key === "ArrowDown" ? 1 : -1));
  } else if (key === "Enter" && !target.matches("a, button, summary")) {
    event.preventDefault();
    if (!event.repeat) enter(row);
  } else if (key.length === 1 && key !== " ") {
    // The character then lands in the field.
    row?.querySelector("input")?.focus();
  }
});

select(0);

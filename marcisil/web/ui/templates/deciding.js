// The keys and buttons of the deciding screen. It uses the helpers of ui.js.
"use strict";
const rows = () => [...document.querySelectorAll("#map tr[data-values]")];
let current = 0, isDeciding = false;

function select(at, takesFocus = true) {
  const all = rows();
  current = Math.max(0, Math.min(at, all.length - 1));
  all.forEach((row, index) => row.classList.toggle("current", index === current));
  if (!takesFocus) return;
  (all[current] || one("#next")).focus({ preventScroll: true });
  all[current]?.scrollIntoView({ block: "nearest" });
}

// While one decision is on its way no other is taken: it would fall on a row that was not seen.
function decide(action, values = "", code = "") {
  if (isDeciding) return;
  isDeciding = true;
  const { board, address } = one("[data-board]").dataset;
  save(async () => {
    const body = new URLSearchParams({ board, values, code });
    const answer = await ask(`${address}/${action}${location.search}`, { method: "POST", body });
    one("#board").innerHTML = await answer.text();
    tell("");
    select(current);
  }).then(() => { isDeciding = false; });
}

async function search() {
  const field = one("#search input"), words = field.value;
  const found = words.trim() && await (await ask(`${one("#search").dataset.address}?words=${encodeURIComponent(words)}`)).text();
  if (words === field.value) one("#found").innerHTML = found;
}

function selectAround({ target }) {
  const row = target.closest?.("tr[data-values]");
  if (row) select(rows().indexOf(row), false);
}
addEventListener("focusin", selectAround);

addEventListener("click", event => {
  selectAround(event);
  const button = event.target.closest("button"), asked = button?.dataset || {};
  if (asked.action) {
    decide(asked.action, button.closest("[data-values]")?.dataset.values, asked.code);
  } else if (asked.found) {
    one("#search").close();
    decide("accept", rows()[current].dataset.values, asked.found);
  } else if ("search" in asked) {
    one("#search input").value = asked.search;
    one("#search").showModal();
    one("#search input").select();
    search();
  }
});

addEventListener("input", ({ target }) => {
  if (target.closest("#search")) search();
  if (target.id === "which") target.form.submit();
});

// Keys go by their place on the keyboard, so that they work in a Russian layout too.
const BUTTONS = { KeyK: "[data-action=keep]", KeyO: ".ours", KeyF: "[data-search]" };
addEventListener("keydown", event => {
  const { target, key, code } = event, row = rows()[current];
  if (one("dialog[open]") || event.altKey || event.metaKey || (event.ctrlKey && code !== "KeyZ")) return;
  if (target.matches("input, select")) {
    if (!row?.contains(target)) return;
    if (key === "Enter" && target.value.trim()) decide("accept", row.dataset.values, target.value);
    if (key === "Escape") select(current);
    return;
  }
  if (key === "ArrowDown" || key === "ArrowUp") select(current + (key === "ArrowDown" ? 1 : -1));
  else if (event.repeat) return;
  else if (code === "KeyZ") one("#back").click();
  else if (code === "KeyT") row?.querySelector("input")?.focus();
  else if (BUTTONS[code]) row?.querySelector(BUTTONS[code])?.click();
  else if (/^[1-9]$/.test(key)) row?.querySelectorAll(".offer")[key - 1]?.click();
  else if (key === "Enter" && !target.matches("a, button, summary")) {
    // Only a clear suggestion is taken without its number.
    const suggestion = row?.querySelector(".offer.clear");
    if (suggestion) suggestion.click();
    else row?.querySelector("input")?.focus();
  } else return;
  event.preventDefault();
});

select(0);

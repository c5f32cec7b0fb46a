// The keys and buttons of Review. It uses the helpers of ui.js and marker.js.
"use strict";

addEventListener("click", event => {
  const button = event.target.closest("button[data-action]");
  // The second half of a double click would act on the next record, or take back one more step.
  if (!button || event.detail > 1) return;
  const { action, id = "", reason = "" } = button.dataset;
  const record = button.closest(".held")?.dataset.checksum || "";
  sendDecision(action, { record, id, reason }, html => {
    one("#review").innerHTML = html;
    select(reason ? 0 : current);
  });
});

// Keys go by their place on the keyboard, so that they work in a Russian layout too.
const BUTTONS = { KeyN: "[data-action=new]", KeyR: "[data-action=return]" };
function shortcutButton(code, row) {
  if (code === "KeyZ") return one("#back");
  if (BUTTONS[code]) return row?.querySelector(BUTTONS[code]);
  const digit = /^Digit([1-9])$/.exec(code);
  return digit && row?.querySelectorAll("[data-action=update]")[digit[1] - 1];
}

addEventListener("keydown", event => {
  const { target, key } = event;
  if (one("dialog[open]") || event.ctrlKey || event.metaKey) return;
  if (event.altKey && event.code === "KeyA") {
    event.preventDefault();
    one("#for-all button")?.focus();
  } else if (event.altKey) {
    const button = shortcutButton(event.code, rows()[current]);
    if (!button) return;
    event.preventDefault();
    if (!event.repeat) button.click();
  } else if ((key === "ArrowDown" || key === "ArrowUp") && !target.matches("select")) {
    event.preventDefault();
    select(current + (key === "ArrowDown" ? 1 : -1));
  }
});

select(0);
scrollTo(0, 0);

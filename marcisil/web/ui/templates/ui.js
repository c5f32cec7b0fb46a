// Sends what the person does to the server, which makes every decision and every piece of HTML.
"use strict";
const one = selector => document.querySelector(selector);

function tell(text, tone = "error") {
  Object.assign(one("#notice"), { textContent: text, className: tone, hidden: !text });
  if (text) one("#notice").scrollIntoView({ block: "nearest" });
}

// After its own action, a page comes back with the same parts unfolded, and the focus in its place.
function reload(focused = document.activeElement) {
  const unfolded = [...document.querySelectorAll("details[id][open]")].map(part => part.id);
  sessionStorage.place = JSON.stringify([location.pathname, focused.id || focused.form?.querySelector("[id]")?.id, unfolded]);
  location.reload();
}
function restorePlace() {
  if (location.hash === "#folded") one("#folded")?.setAttribute("open", "");
  if (!sessionStorage.place || one("#progress")) return;
  const [path, id, unfolded] = JSON.parse(sessionStorage.place);
  sessionStorage.removeItem("place");
  if (path !== location.pathname) return;
  unfolded.forEach(part => document.getElementById(part)?.setAttribute("open", ""));
  if (document.activeElement !== document.body) return;
  (document.getElementById(id) || one("[autofocus]:not(dialog *)") || one("#main")).focus();
}

// An action or a download names the state that this page shows, and is refused if that has passed.
function asShown(address) {
  const url = new URL(address, location);
  url.searchParams.set("shown", document.body.dataset.revision);
  return url;
}
// The page's own action leads to a new state, which the page then shows.
const REVISION = "Marcisil-Revision";
function noteRevision(revision) {
  if (revision) document.body.dataset.revision = revision;
}

async function ask(address, options) {
  const answer = await fetch(address, options).catch(() => { throw new Error(document.body.dataset.gone); });
  noteRevision(answer.headers.get(REVISION));
  if (!answer.ok) throw new Error(await answer.text());
  return answer;
}
const act = (address, options) => ask(asShown(address), { method: "POST", ...options });
addEventListener("unhandledrejection", event => {
  event.preventDefault();
  tell(event.reason.message);
});

// What is saved goes in order, and a link waits until it has arrived.
let saving = Promise.resolve(), unsaved = 0;
function save(send) {
  unsaved++;
  return saving = saving.then(send).catch(error => tell(error.message)).finally(() => unsaved--);
}
const post = form => save(() => act(form.action, {
  body: new URLSearchParams(new FormData(form)),
  keepalive: true,
}));

function judge(input) {
  const sent = { text: input.value };
  save(async () => {
    if (sent.text !== input.value) return;  // a later key is waiting behind this one
    const headers = { "Content-Type": "application/json" };
    const answer = await act(document.body.dataset.judge, { headers, body: JSON.stringify(sent) });
    const { tone, text } = await answer.json();
    Object.assign(document.getElementById(input.getAttribute("aria-describedby")), {
      textContent: text,
      className: `said ${tone}`,
    });
    input.setAttribute("aria-invalid", tone === "error");
  });
}

// Uploads

const CONFLICT = 409;

function send(address, file) {
  const dialog = one("#sending"), request = new XMLHttpRequest();
  dialog.querySelector("p").textContent = file.name;
  dialog.onclose = () => request.abort();
  request.upload.onprogress = event => {
    dialog.querySelector("progress").value = event.loaded / event.total;
  };
  request.onload = () => noteRevision(request.getResponseHeader(REVISION));
  request.open("PUT", asShown(`${address}?name=${encodeURIComponent(file.name)}`));
  request.send(file);
  return new Promise(resolve => { request.onloadend = () => resolve(request); });
}

async function upload(input, chosen) {
  // Of a folder, only the file that is needed is sent.
  const { only, lacking, several } = input.dataset;
  const files = [...chosen].filter(file => !only || file.name === only);
  if (only && !files.length) return tell(lacking);
  if (files.length > 1 && (several || only)) return tell(several || lacking);
  const dialog = one("#sending"), told = [];
  let tone = "passed";
  dialog.showModal();
  await saving;
  for (const file of files.slice(0, input.multiple ? undefined : 1)) {
    const { status, responseText } = await send(input.dataset.upload, file);
    if (!dialog.open) {
      tone = "warning";
      told.push(`${document.body.dataset.notAdded} ${file.name}`);
      break;
    }
    if (!status || status >= 400) tone = "error";
    told.push(status ? responseText : `${file.name}: ${document.body.dataset.gone}`);
    if (status === CONFLICT) break;
  }
  sessionStorage.told = JSON.stringify([told.join(" ").trim(), tone]);
  reload(input);
}

// A file that is dropped beside every button goes to the page's first.
const pickerAt = event => event.target.closest?.(".picker") || one(".picker");
addEventListener("dragover", event => { event.preventDefault(); pickerAt(event)?.classList.add("over"); });
addEventListener("dragleave", event => pickerAt(event)?.classList.remove("over"));
addEventListener("drop", event => {
  const picker = pickerAt(event);
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  if (picker) upload(picker.querySelector("input"), event.dataTransfer.files);
});

// Dialogs

async function showRecord(link) {
  document.body.style.cursor = "progress";
  const answer = await ask(asShown(link.href)).finally(() => { document.body.style.cursor = ""; });
  one("#record > div").innerHTML = await answer.text();
  one("#record").showModal();
  one("#record mark")?.scrollIntoView({ block: "center" });
}

// Events

// A link or a form waits for what is being saved, and is not followed to a server that has stopped.
let followed = null;
const typedCodes = () =>
  [...document.querySelectorAll("[data-isil]")].filter(input => input.value.trim() !== input.defaultValue);
const whenAlive = () => saving.then(() => ask(document.body.dataset.warning));

addEventListener("click", event => {
  const target = event.target.closest("a[href], button");
  if (!target) return;
  if ("record" in target.dataset) {
    event.preventDefault();
    showRecord(target);
  } else if (target.href && target !== followed && !event.ctrlKey && !event.metaKey) {
    event.preventDefault();
    if (!target.hasAttribute("download") && typedCodes().length) {
      if (!confirm(document.body.dataset.unsaved)) return typedCodes()[0].focus();
      typedCodes().forEach(input => { input.value = input.defaultValue; });
    }
    whenAlive().then(async () => {
      if (!target.hasAttribute("download")) return;
      target.href = asShown(target.href);
      // A browser would save a refusal as the file, or say nothing.
      if (!(await fetch(target.href, { method: "HEAD" })).ok) await ask(target.href);
    }).then(() => { (followed = target).click(); followed = null; });
  }
});

addEventListener("beforeunload", event => { if (typedCodes().length) event.preventDefault(); });

addEventListener("input", ({ target }) => {
  if (target.dataset.isil !== undefined) judge(target);
  if (target.form?.dataset.save === undefined) return;
  const saved = post(target.form);
  if ("reload" in target.dataset) saved.then(() => reload(target));
});
addEventListener("change", ({ target }) => { if (target.dataset.upload) upload(target, target.files); });

addEventListener("submit", async event => {
  const form = event.target, asked = form.dataset;
  if (form.method === "dialog") return;
  event.preventDefault();
  if ("save" in asked) return;
  const warning = await (await whenAlive()).text();
  const body = new URLSearchParams(new FormData(form));
  const question = asked.confirm || ("leaves" in asked && warning);
  if (question && !confirm(question)) return;
  if ("reload" in asked) {
    await act(form.action, { body });
    form.querySelectorAll("[data-isil]").forEach(input => { input.defaultValue = input.value.trim(); });
    return reload();
  }
  if (form.method === "post") form.action = asShown(form.action);
  form.submit();
});

async function follow(bar) {
  const { running, share } = await (await ask(bar.dataset.address)).json();
  bar.value = share;
  if (running) setTimeout(follow, 300, bar);
  else location.reload();
}

// Back may bring a page out of the browser's memory, as it was when it was left.
addEventListener("pageshow", event => { if (event.persisted) location.reload(); });

addEventListener("DOMContentLoaded", restorePlace);
if (one("#progress")) follow(one("#progress"));
if (one("#own")?.value) judge(one("#own"));
if (sessionStorage.told) tell(...JSON.parse(sessionStorage.told));
sessionStorage.removeItem("told");

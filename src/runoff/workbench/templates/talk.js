// Talking to the server, which renders every part of the page and works out every figure.
const byId = (id) => document.getElementById(id);
const token = new URLSearchParams(location.search).get("token");
let place = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
let queue = Promise.resolve();
let waiting = 0;
let latest = null; // The view that is shown.

const warning = (textContent) => Object.assign(document.createElement("p"), { className: "warning", textContent });
const address = (path, more = {}) => `${path}?${new URLSearchParams({ ...place, ...more, token })}`;

async function ask(path, { body, more } = {}) {
  try {
    const response = await fetch(address(path, more), body === undefined ? {} : { method: "POST", body });
    if (response.status === 413) return { refused: "This is too large. A file may have 50 MB." };
    if (!response.headers.get("Content-Type").includes("json")) return { refused: "The workbench failed. Its terminal says why." };
    return await response.json();
  } catch {
    return { refused: "The workbench does not answer. Is runoff serve still running?" };
  }
}

// One request at a time, in the order of the clicks.
function send(path, options = {}, field = null) {
  document.body.setAttribute("aria-busy", ++waiting > 0);
  queue = queue.then(async () => {
    // The place moves only with what is shown, so a click on the old view still means the old line.
    const answer = await ask(path, { body: options.body, more: { ...options.more, ...options.go } });
    if (answer.code === "changed-outside") byId("conflict").showModal();
    else if (options.instead?.[answer.code]) options.instead[answer.code](answer.refused);
    else if (answer.refused && !latest) byId("main").replaceChildren(warning(answer.refused));
    else if (answer.refused) refuse(answer.refused, field);
    else {
      options.accepted?.();
      show(answer);
    }
    document.body.setAttribute("aria-busy", --waiting > 0);
  });
}

function show(view) {
  const focused = document.activeElement;
  const typing = focused.matches("input") && focused.value !== focused.defaultValue && !focused.dataset.sent ? focused.value : null;
  const where = (at) => [at.tab, at.line, at.file, at.sheet].join();
  const isSame = document.body.dataset.where === where(view.place);
  const scrolled = () => [byId("main"), byId("lines"), ...document.querySelectorAll(".sheet, .scroll")];
  const offsets = scrolled().map((box) => [box.scrollLeft, box.scrollTop]);
  const slow = new Map(slowParts().map((part) => [part.dataset.later, part]));
  const folds = [...document.querySelectorAll("details[id]")].filter((fold) => fold.dataset.used);
  const [form, isInChoices] = [byId("source"), focused.closest("#choices")];

  [place, latest] = [view.place, view];
  document.body.dataset.where = where(place);
  history.replaceState(null, "", `#${new URLSearchParams(place)}`);
  for (const [id, html] of Object.entries(view.html)) byId(id).innerHTML = html;
  for (const id of ["title", "about", "file", "state"]) byId(id).textContent = view[id];
  for (const [id, isAllowed] of Object.entries(view.can)) byId(id).disabled = !isAllowed;
  byId("state").className = view.state === "Saved" ? "" : "unsaved";
  document.title = `${view.title} - runoff`;
  byId("fault").hidden = byId("tip").hidden = true;
  for (const { id, open } of folds) if (byId(id)) Object.assign(byId(id), { open }).dataset.used = "true";
  refill(form);

  for (const part of slowParts()) follow(part, slow.get(part.dataset.later), view.revision);
  countWarnings();
  fitColumns();
  scrolled().forEach((box, at) => box.scrollTo(...((isSame || box.id === "lines") && offsets[at] ? offsets[at] : [0, 0])));
  revealBlock(isSame);
  const again = (focused.id && byId(focused.id)) || (isInChoices && byId("choices"));
  prepareGrids(again);
  if (again && again !== focused) {
    again.focus({ preventScroll: true });
    if (typing !== null) again.value = typing;
    else again.select?.();
  }
}

function hang(box, anchor) {
  const at = anchor.getBoundingClientRect();
  box.hidden = false;
  const fitsBelow = at.bottom + box.offsetHeight + 12 < innerHeight;
  box.style.top = `${Math.max(fitsBelow ? at.bottom + 6 : at.top - box.offsetHeight - 6, 6)}px`;
  box.style.left = `${Math.max(Math.min(at.left, innerWidth - box.offsetWidth - 12), 6)}px`;
}

function refuse(message, field) {
  const anchor = (field?.id && byId(field.id)) || byId("status");
  anchor.classList.remove("pending");
  const piece = (text, at) => (at % 2 ? Object.assign(document.createElement("code"), { textContent: text }) : text);
  byId("fault").replaceChildren(...message.split("`").map(piece));
  hang(byId("fault"), anchor);
  if (!anchor.matches("input, select")) return;
  anchor.setAttribute("aria-invalid", "true");
  anchor.setAttribute("aria-errormessage", "fault");
  putBack(anchor);
}

function putBack(field) {
  if (field.matches("select")) for (const option of field.options) option.selected = option.defaultSelected;
  else field.value = field.defaultValue;
  delete field.dataset.sent;
}

async function download(button) {
  const label = button.textContent;
  Object.assign(button, { textContent: "Writing", disabled: true });
  await queue;
  const response = await fetch(address(`report.${button.dataset.download}`)).catch(() => null);
  Object.assign(button, { textContent: label, disabled: false });
  if (!response?.headers.has("Content-Disposition")) {
    return refuse((await response?.json().catch(() => null))?.refused ?? "The report could not be written.", button);
  }
  const href = URL.createObjectURL(await response.blob());
  const name = `${byId("file").textContent.replace(/\.toml$/i, "")}-${button.dataset.download === "json" ? "close" : "report"}.${button.dataset.download}`;
  Object.assign(document.createElement("a"), { href, download: name }).click();
}

// The study or its data may have been changed meanwhile, in an editor or another tab.
addEventListener("focus", async () => {
  const [before, view] = [latest, !waiting && (await ask("view"))];
  if (latest === before && !waiting && view && (view.revision !== latest?.revision || view.state !== latest?.state)) send("view");
});

send("view");

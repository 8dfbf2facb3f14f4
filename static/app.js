// Adds dialogs, copying, local times and chart values to pages that already work without it.

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string} attribute
 * @returns {HTMLElementTagNameMap[Tag][]}
 */
function all(tag, attribute) {
  return [...document.querySelectorAll(tag)].filter((element) => element.hasAttribute(attribute));
}

/** A link to a dialog's own page opens that dialog in place. */
function enhanceDialogs() {
  for (const link of all("a", "data-opens")) {
    const dialog = document.getElementById(link.dataset.opens ?? "");
    if (!(dialog instanceof HTMLDialogElement)) continue;
    link.addEventListener("click", (event) => {
      if (event.metaKey || event.ctrlKey || event.shiftKey) return;
      event.preventDefault();
      dialog.showModal();
    });
  }
  for (const link of all("a", "data-closes")) {
    const dialog = link.closest("dialog");
    if (!dialog) continue;
    link.addEventListener("click", (event) => {
      event.preventDefault();
      dialog.close();
    });
  }
}

/**
 * @param {HTMLElement} source
 * @returns {Promise<boolean>} whether the text reached the clipboard
 */
async function copy(source) {
  try {
    await navigator.clipboard.writeText(source instanceof HTMLInputElement ? source.value : (source.textContent ?? ""));
    return true;
  } catch {
    // Plain HTTP has no clipboard API. If this fails too, the text stays selected.
    if (source instanceof HTMLInputElement) source.select();
    else getSelection()?.selectAllChildren(source);
    return document.execCommand("copy");
  }
}

function enhanceCopyButtons() {
  for (const button of all("button", "data-copies")) {
    const source = document.getElementById(button.dataset.copies ?? "");
    const label = button.querySelector("[aria-live]");
    if (!source || !label) continue;
    button.hidden = false;
    button.addEventListener("click", async () => {
      label.textContent = (await copy(source)) ? "Copied" : "Press Ctrl+C";
      setTimeout(() => (label.textContent = "Copy"), 2000);
    });
  }
}

function localizeTimes() {
  const format = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "medium" });
  const withZone = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "long" });
  for (const time of all("time", "datetime")) {
    const moment = new Date(time.dateTime);
    if (time.hasAttribute("data-relative")) time.title = withZone.format(moment);
    else time.textContent = format.format(moment);
  }
}

/** A double click would mint a secret on the first request and show only the second's answer. */
function sendFormsOnce() {
  const forms = all("form", "method").filter((form) => form.method === "post");
  for (const form of forms) {
    form.addEventListener("submit", (event) => {
      if (form.ariaBusy === "true") event.preventDefault();
      form.ariaBusy = "true";
      setTimeout(() => (form.ariaBusy = null), 10_000);
    });
  }
  addEventListener("pageshow", () => forms.forEach((form) => (form.ariaBusy = null)));
}

/** On a page that shows a secret once, makes Reload and Back lead elsewhere, and leaves nothing in the browser's page cache. */
function showOnce() {
  const elsewhere = document.querySelector("[data-once]")?.getAttribute("data-once");
  if (!elsewhere) return;
  history.replaceState(null, "", elsewhere);
  addEventListener("pagehide", () => document.body.replaceChildren());
  addEventListener("pageshow", (event) => event.persisted && location.reload());
}

function waitUntilSaved() {
  const [form] = all("form", "data-reveal");
  const saved = form?.querySelector("input");
  const done = form?.querySelector("button");
  if (!saved || !done) return;
  done.disabled = true;
  saved.addEventListener("change", () => (done.disabled = !saved.checked));
}

/**
 * Cuts every key in a text down to its display prefix, which finds it as well.
 * @param {string} text
 */
function displayPrefixes(text) {
  return text.replace(/(_[0-9A-Za-z]{6})[0-9A-Za-z]{36,}/g, "$1");
}

function suggestTimeZones() {
  for (const list of all("datalist", "data-time-zones")) {
    list.append(...["UTC", ...Intl.supportedValuesOf("timeZone")].map((zone) => new Option(zone)));
  }
}

/** Shows a point's values at once, in place of the browser's slow tooltip, and its times in the reader's zone. */
function enhanceCharts() {
  const hour = new Intl.DateTimeFormat(undefined, { timeStyle: "short" });
  const moment = new Intl.DateTimeFormat(undefined, { month: "short", day: "numeric", hour: "numeric", minute: "2-digit" });
  const day = new Intl.DateTimeFormat(undefined, { month: "short", day: "numeric" });
  for (const chart of all("figure", "data-chart")) {
    for (const label of chart.querySelectorAll("text")) {
      if (label.dataset.at) label.textContent = (label.textContent?.includes(":") ? hour : day).format(new Date(label.dataset.at));
    }
    const tooltip = Object.assign(document.createElement("p"), { className: "tooltip", hidden: true });
    chart.append(tooltip);
    addEventListener("resize", () => (tooltip.hidden = true)); // where it was may be off the page now
    for (const area of chart.querySelectorAll("rect")) {
      const title = area.querySelector("title");
      if (!title) continue;
      const lines = title.textContent?.split("\n") ?? [];
      if (area.dataset.at) lines[0] = moment.format(new Date(area.dataset.at));
      title.remove();
      area.addEventListener("pointerleave", () => (tooltip.hidden = true));
      area.addEventListener("pointerenter", () => {
        Object.assign(tooltip, { textContent: lines.join("\n"), hidden: false });
        const frame = chart.getBoundingClientRect();
        const { left, right } = area.getBoundingClientRect();
        const fitsRight = right + 16 + tooltip.offsetWidth < frame.right;
        tooltip.style.left = `${Math.max(0, (fitsRight ? right + 8 : left - 8 - tooltip.offsetWidth) - frame.left)}px`;
      });
    }
  }
}

/** A choice made with the pointer takes effect at once. One made with the keys waits for the button, since each arrow press is a change. */
function sendChoicesAtOnce() {
  for (const form of all("form", "data-sends-on-change")) {
    let pointed = false;
    form.addEventListener("pointerdown", () => (pointed = true));
    form.addEventListener("keydown", () => (pointed = false));
    form.addEventListener("change", () => pointed && form.requestSubmit());
  }
  for (const input of all("input", "data-follows")) {
    const source = document.getElementById(input.dataset.follows ?? "");
    if (source instanceof HTMLSelectElement) source.addEventListener("change", () => (input.value = source.value));
  }
}

/** Leaves empty filters out of the URL, and a pasted key too. */
function tidyFilters() {
  for (const form of all("form", "data-filters")) {
    form.addEventListener("formdata", ({ formData }) => {
      for (const [name, value] of [...formData]) {
        if (value === "") formData.delete(name);
        else formData.set(name, displayPrefixes(String(value)));
      }
    });
  }
}

enhanceDialogs();
sendChoicesAtOnce();
tidyFilters();
enhanceCharts();
suggestTimeZones();
enhanceCopyButtons();
localizeTimes();
sendFormsOnce();
showOnce();
waitUntilSaved();
document.querySelector("nav [aria-current=page]")?.scrollIntoView({ block: "nearest", inline: "nearest" });

// Adds dialogs, copying, local times and chart values to pages that also work without this script.

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string} attribute
 * @returns {HTMLElementTagNameMap[Tag][]}
 */
function all(tag, attribute) {
  return [...document.querySelectorAll(tag)].filter((element) => element.hasAttribute(attribute));
}

/** Makes a link to a dialog's page open the dialog on the current page instead. */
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
    const text = source instanceof HTMLInputElement ? source.value : (source.textContent ?? "");
    await navigator.clipboard.writeText(text);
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

/** Pages show and filter times in UTC only. This adds the reader's own time to each time's tooltip. */
function addLocalTimes() {
  const local = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "long" });
  for (const time of all("time", "datetime")) {
    const moment = new Date(time.dateTime);
    if (moment.getTimezoneOffset() !== 0) time.title += `\n${local.format(moment)}`;
  }
}

/**
 * Ignores a second submission of a form. After a double click, the first request would create a secret,
 * but the browser would show only the response to the second request.
 */
function preventDoubleSubmit() {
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

/**
 * On a page that shows a secret once, makes Reload and Back open another page.
 * Also empties the page when the user leaves, so that the back/forward cache does not keep the secret.
 */
function keepSecretOutOfHistory() {
  const nextPath = document.querySelector("[data-once]")?.getAttribute("data-once");
  if (!nextPath) return;
  history.replaceState(null, "", nextPath);
  addEventListener("pagehide", () => document.body.replaceChildren());
  addEventListener("pageshow", (event) => event.persisted && location.reload());
}

/** Disables the button below a new secret until the user confirms that the secret is saved. */
function waitUntilSaved() {
  const [form] = all("form", "data-reveal");
  const saved = form?.querySelector("input");
  const done = form?.querySelector("button");
  if (!saved || !done) return;
  done.disabled = true;
  saved.addEventListener("change", () => (done.disabled = !saved.checked));
}

/**
 * Shortens every API key in a text to its display prefix. A search by the prefix finds the same key.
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

/** Replaces the browser's slow tooltip with a tooltip that shows a point's values immediately. */
function enhanceCharts() {
  for (const chart of all("figure", "data-chart")) {
    const tooltip = Object.assign(document.createElement("p"), { className: "tooltip", hidden: true });
    chart.append(tooltip);
    // After a resize, the tooltip's old position may be outside the page.
    addEventListener("resize", () => (tooltip.hidden = true));
    for (const area of chart.querySelectorAll("rect")) {
      const title = area.querySelector("title");
      if (!title) continue;
      title.remove();
      area.addEventListener("pointerleave", () => (tooltip.hidden = true));
      area.addEventListener("pointerenter", () => {
        Object.assign(tooltip, { textContent: title.textContent, hidden: false });
        const frame = chart.getBoundingClientRect();
        const { left, right } = area.getBoundingClientRect();
        const fitsRight = right + 16 + tooltip.offsetWidth < frame.right;
        const tooltipLeft = fitsRight ? right + 8 : left - 8 - tooltip.offsetWidth;
        tooltip.style.left = `${Math.max(0, tooltipLeft - frame.left)}px`;
      });
    }
  }
}

/**
 * Presses the button beside a list as soon as the user picks an option with the pointer.
 * Keyboard users press the button instead, because every arrow key press fires a change event.
 */
function submitOnChange() {
  for (const select of all("select", "data-chooses")) {
    const button = document.getElementById(select.dataset.chooses ?? "");
    let usedPointer = false;
    select.addEventListener("pointerdown", () => (usedPointer = true));
    select.addEventListener("keydown", () => (usedPointer = false));
    select.addEventListener("change", () => usedPointer && button?.click());
  }
}

/** Keeps empty filters out of the URL, and shortens a pasted API key so that its secret stays out too. */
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

/**
 * Signs a portal visitor out, and then opens the site that sent them. The form would redirect there too,
 * but the Content-Security-Policy stops a form's redirects if that site passes the browser on to a third.
 */
function leaveAfterSignOut() {
  for (const form of all("form", "data-leaves-to")) {
    const site = form.dataset.leavesTo;
    if (!site) continue;
    form.addEventListener("submit", async (event) => {
      event.preventDefault();
      const response = await fetch(form.action, { method: "POST", redirect: "manual" }).catch(() => null);
      if (response?.type === "opaqueredirect") location.assign(site);
      else form.submit();
    });
  }
}

/** Folds the filters away on a phone, unless one of them has an error. */
function foldFilters() {
  const wide = matchMedia("(min-width: 48rem)");
  for (const filters of all("details", "data-folds")) {
    const fold = () => (filters.open = wide.matches || filters.querySelector("[aria-invalid], [role=alert]") !== null);
    wide.addEventListener("change", fold);
    fold();
  }
}

/** Scrolls a long menu, but not the page, to the entry of this page. */
function showCurrentMenuEntry() {
  for (const entry of all("a", "aria-current")) {
    const menu = entry.closest("header nav");
    if (menu) menu.scrollTop = entry.offsetTop + 2 * entry.offsetHeight - menu.clientHeight;
  }
}

/**
 * @param {Element} element
 * @param {string} words
 */
function hasEveryWord(element, words) {
  const text = element.textContent?.toLowerCase() ?? "";
  return words.toLowerCase().split(/\s+/).every((word) => text.includes(word));
}

/** Adds a filter and presets to the list of scopes. A preset replaces the whole choice, whatever the filter shows. */
function enhanceScopePicker() {
  const [tools] = all("div", "data-scope-tools");
  const picker = tools?.closest("fieldset");
  const count = tools?.querySelector("output");
  if (!tools || !picker || !count) return;
  const boxes = all("input", "name").filter((box) => box.name === "scopes");
  const showCount = () => (count.value = `${boxes.filter((box) => box.checked).length} of ${boxes.length} chosen`);
  for (const preset of all("button", "data-picks")) {
    preset.addEventListener("click", () => {
      for (const box of boxes) box.checked = !box.disabled && box.matches(preset.dataset.picks ?? "");
      showCount();
    });
  }
  const filter = tools.querySelector("input");
  filter?.addEventListener("keydown", (event) => event.key === "Enter" && event.preventDefault());
  filter?.addEventListener("input", () => {
    for (const row of picker.querySelectorAll("label")) row.hidden = !hasEveryWord(row, filter.value);
    for (const group of picker.querySelectorAll("[role=group]")) {
      group.toggleAttribute("hidden", !group.querySelector("label:not([hidden])"));
    }
  });
  picker.addEventListener("change", showCount);
  tools.hidden = false;
  showCount();
}

/** Filters a long list of options. The options are removed, because Safari shows a hidden option. */
function filterOptions() {
  for (const filter of all("input", "data-filters-options")) {
    const select = document.getElementById(filter.dataset.filtersOptions ?? "");
    if (!(select instanceof HTMLSelectElement)) continue;
    const groups = [...select.children].map((group) => ({ group, options: [...group.children] }));
    filter.hidden = false;
    filter.addEventListener("input", () => {
      const matching = groups.map(({ options }) => options.filter((option) => hasEveryWord(option, filter.value)));
      filter.ariaInvalid = matching.flat().length === 0 ? "true" : null;
      if (filter.ariaInvalid) return;
      const chosen = select.value;
      groups.forEach(({ group }, i) => group.replaceChildren(...(matching[i] ?? [])));
      select.replaceChildren(...groups.map(({ group }) => group).filter((group) => group.hasChildNodes()));
      select.selectedIndex = Math.max(0, [...select.options].findIndex((option) => option.value === chosen));
    });
    filter.addEventListener("keydown", (event) => {
      if (event.key !== "Enter") return;
      event.preventDefault();
      document.getElementById(select.dataset.chooses ?? "")?.click();
    });
  }
}

enhanceScopePicker();
filterOptions();
enhanceDialogs();
submitOnChange();
tidyFilters();
enhanceCharts();
suggestTimeZones();
enhanceCopyButtons();
addLocalTimes();
preventDoubleSubmit();
keepSecretOutOfHistory();
waitUntilSaved();
leaveAfterSignOut();
foldFilters();
showCurrentMenuEntry();

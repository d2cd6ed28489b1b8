// Suggestions as you type, from a model that learns your words.

import { open } from "./fofe/fofe.js";
import * as storage from "./storage.js";
import { perplexity, show } from "./surprise.js";

/** @typedef {import("./fofe/fofe.js").Model} Model */

const SHOWN_LINES = 6;
const WORD_END = /[\p{L}\p{M}\p{N}][\p{L}\p{M}\p{N}'’-]*$/u;

/** @type {(id: string) => any} */
const element = (id) => document.getElementById(id);
/** @type {HTMLTextAreaElement} */
const text = element("text");

/** @type {{general: Model, personal: Model} | undefined} */
let models;

/**
 * Runs a step, and shows its error, if any, in place of the last one.
 * @param {() => unknown} step
 */
async function attempt(step) {
  element("problem").hidden = true;
  try {
    await step();
  } catch (error) {
    element("problem").textContent = error instanceof Error ? error.message : String(error);
    element("problem").hidden = false;
  }
}

/** The lines up to the caret. The last is split into its context and the word being typed. */
function typed() {
  const lines = text.value.slice(0, text.selectionStart).replaceAll("\0", " ").split("\n");
  const line = lines[lines.length - 1], prefix = line.slice(-100).match(WORD_END)?.[0] ?? "";
  return { lines, prefix, context: line.slice(0, line.length - prefix.length) };
}

/** @param {string} word */
function take(word) {
  const end = text.selectionStart;
  text.setRangeText(`${word} `, end - typed().prefix.length, text.selectionEnd, "end");
  text.focus();
  attempt(refresh);
}

function refresh() {
  if (!models) return;
  const { lines, context, prefix } = typed(), { general, personal } = models;
  const finished = [...lines.slice(-SHOWN_LINES, -1), context].filter((line) => line.trim());
  const before = finished.map((line) => general.wordScores(line));
  const after = finished.map((line) => personal.wordScores(line));
  show(element("general"), before);
  show(element("personal"), after);
  // An unknown word has the score of all such words together, so it would flatter a model.
  const known = before.flat().map((word) => !word.unknown);
  element("general-perplexity").textContent = perplexity(before.flat().filter((_, at) => known[at]));
  element("personal-perplexity").textContent = perplexity(after.flat().filter((_, at) => known[at]));

  element("suggestions").replaceChildren();
  const sentences = [...lines.slice(-SHOWN_LINES, -1), context].join("\n");
  for (const { word } of personal.suggest(sentences, { prefix, typos: element("typos").checked })) {
    const button = document.createElement("button");
    button.textContent = word;
    button.onclick = () => take(word);
    element("suggestions").append(button);
  }
}

/** @param {{general: Model, personal: Model}} both */
function countNewWords({ general, personal }) {
  const count = personal.vocabularySize - general.vocabularySize;
  element("learned").textContent = `${count} new word${count === 1 ? "" : "s"}`;
}

/**
 * Changes what is stored, which another tab may have added to since this one read it.
 * @param {(general: Model, learned?: Uint8Array) => Model} change
 */
function relearn(change) {
  return navigator.locks.request("fofe", async () => {
    const learned = await storage.load("learned");
    if (!models) return;
    const personal = change(models.general, learned);
    models.personal.close();
    models.personal = personal;
    await storage.save("learned", personal.learned());
    countNewWords(models);
    refresh();
  });
}

/** @param {string} line */
function learn(line) {
  return relearn((general, learned) => {
    const personal = general.adapted({ learned });
    personal.learn(line);
    return personal;
  });
}

/** @param {File} file */
async function use(file) {
  const general = await open(file), old = models;
  const fresh = (models = { general, personal: general.adapted() });
  old?.general.close();
  old?.personal.close();
  const size = `${(file.size / 1e6).toFixed(1)} MB`;
  element("model").textContent =
    `${file.name}: ${size}, ${general.vocabularySize.toLocaleString("en")} words`;
  try {
    fresh.personal = general.adapted({ learned: await storage.load("learned") });
  } finally {
    countNewWords(fresh);
    text.disabled = element("forget").disabled = false;
    text.focus();
  }
  refresh();
}

/** The model that the server was given, or else the last that was opened here. */
async function start() {
  const served = await fetch("model.fofe");
  const name = decodeURIComponent(served.headers.get("Model-Name") ?? "model.fofe");
  const file = served.status === 200 ? new File([await served.blob()], name) : await storage.load("model");
  if (file) await use(file);
}

text.addEventListener("input", (event) => {
  const { lines } = typed();
  const ended = event instanceof InputEvent && event.inputType === "insertLineBreak";
  const line = ended && element("learning").checked ? lines[lines.length - 2] : "";
  attempt(() => {
    const learning = line.trim() && learn(line);
    refresh();
    return learning;
  });
});
text.addEventListener("keydown", (event) => {
  const first = element("suggestions").firstChild;
  if (event.key === "Escape") text.blur(); // so that Tab can move on
  if (event.key !== "Tab" || event.shiftKey || event.isComposing || !first) return;
  event.preventDefault();
  take(first.textContent);
});
text.addEventListener("keyup", ({ key }) => /^(Arrow|Home|End|Page)/.test(key) && attempt(refresh));
text.addEventListener("click", () => attempt(refresh));
element("typos").addEventListener("change", () => attempt(refresh));
element("forget").addEventListener("click", () => attempt(() => relearn((general) => general.adapted())));
element("file").addEventListener("change", () =>
  attempt(async () => {
    const [file] = element("file").files;
    if (!file) return;
    await use(file);
    await storage.save("model", file);
  }),
);
attempt(start);

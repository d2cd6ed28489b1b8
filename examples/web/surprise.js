// Text in which each word's colour shows how little a model expected it.

const MOST_SURPRISE = 6; // log10; a word of one in a million gets the full colour

/** @param {import("./fofe/fofe.js").WordScore} scored */
function coloured({ word, score, unknown }) {
  const span = document.createElement("span");
  span.textContent = word;
  span.classList.toggle("unknown", unknown);
  span.title = unknown ? "unknown word" : `1 in ${Math.round(10 ** -score).toLocaleString("en")}`;
  span.style.setProperty("--share", String(0.85 * (unknown ? 1 : Math.min(-score / MOST_SURPRISE, 1))));
  return span;
}

/**
 * @param {Element} element
 * @param {import("./fofe/fofe.js").WordScore[][]} lines
 */
export function show(element, lines) {
  element.replaceChildren(
    ...lines.map((words) => {
      const line = document.createElement("div");
      for (const word of words) line.append(coloured(word), " ");
      return line;
    }),
  );
}

/** @param {import("./fofe/fofe.js").WordScore[]} words */
export function perplexity(words) {
  let score = 0, tokens = 0;
  for (const word of words) (score += word.score), (tokens += word.tokens);
  return tokens ? `perplexity ${Math.round(10 ** (-score / tokens)).toLocaleString("en")}` : "";
}

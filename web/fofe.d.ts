/** A model or a text that the engine refuses. The message says why. */
export class FofeError extends Error {}

export type Bytes = ArrayBuffer | ArrayBufferView;

export interface Bounds {
  /** Whether the text begins a sentence; true by default. */
  bos?: boolean;
  /** Whether the sentence's end is scored too; true by default. */
  eos?: boolean;
}

export interface WordScore {
  /** As it stands in the text, between spaces. */
  word: string;
  /** log10, summed over the word's tokens. An unknown token has the score of `<unk>`. */
  score: number;
  /** How many tokens the model makes of it, which may be none. */
  tokens: number;
  /** Whether the model lacks any of them. */
  unknown: boolean;
}

export interface SuggestOptions {
  /** What is typed of the word. */
  prefix?: string;
  /** How many words to give; 3 by default. */
  k?: number;
  /** Forgives one wrong, missing, extra or swapped letter of the prefix. */
  typos?: boolean;
  /** Words never to suggest, in any letter case. */
  exclude?: Iterable<string>;
  /** False gives words as the vocabulary spells them. */
  capitals?: boolean;
}

export interface Suggestion {
  word: string;
  /** Its log10 probability, less the cost of a typo. */
  score: number;
}

export interface AdaptOptions {
  /** What `learned()` or Python's `save_learned` wrote. By default, what this model has learned. */
  learned?: Bytes;
  /** The most n-grams to keep; 100,000 at first. */
  maxNgrams?: number;
}

export class Model {
  private constructor();
  /** The number of tokens, with those that it has learned. */
  readonly vocabularySize: number;
  /** The sentence's log10 probability. */
  score(sentence: string, bounds?: Bounds): number;
  /** The score of each word of a sentence, or of its beginning. */
  wordScores(sentence: string): WordScore[];
  /** The likeliest words after the context, best first. A line break ends a sentence. */
  suggest(context: string, options?: SuggestOptions): Suggestion[];
  /** A new model that shares this one's weights, and can learn. */
  adapted(options?: AdaptOptions): Model;
  /** Learns a sentence, or a sentence a line. Only a model from `adapted` can. */
  learn(text: string): void;
  /** Drops a learned word and its phrases. False if there were none. */
  forget(word: string): boolean;
  /** What it has learned, to be stored. */
  learned(): Uint8Array;
  /** Frees it now. Otherwise it is freed once it is unreachable. */
  close(): void;
}

/**
 * Opens a file that `fofe train` wrote: its bytes, a `File` or other `Blob`, or a `Response`.
 * `wasm` stands in for the `fofe.wasm` beside this module, where a bundler has moved that.
 */
export function open(
  file: Bytes | Blob | Response,
  options?: { wasm?: Bytes | WebAssembly.Module },
): Promise<Model>;

// fofe from JavaScript, over the calls of include/fofe.h. fofe.d.ts describes what it exports.

const NO_BOS = 1, NO_EOS = 2, TYPOS = 16, NO_CAPITALS = 32;
const UNKNOWN = 0;
const SUGGESTION_BYTES = 16, SCORE_OFFSET = 8; // of a fofe_suggestion
const SCRATCH_BYTES = 1 << 16;
const NOT_SUPPORTED = 52; // WASI's ENOSYS
// Where a message of the C library names a remedy that JavaScript has by another name, or lacks.
const REMEDIES = [
  ["fofe_adapt", "`adapted`"],
  ["give NULL and 0", "leave it out"],
  [/Give its tokens.*/, "Use Python for it"],
];

const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { ignoreBOM: true });

export class FofeError extends Error {
  name = "FofeError";
}

function checkCount(name, value, least, most) {
  if (!Number.isInteger(value) || value < least || value > most)
    throw new RangeError(`${name} must be a whole number from ${least} to ${most}; got ${value}`);
  return value;
}

function asBytes(given, name) {
  if (given instanceof ArrayBuffer) return new Uint8Array(given);
  if (ArrayBuffer.isView(given))
    return new Uint8Array(given.buffer, given.byteOffset, given.byteLength);
  throw new TypeError(`${name} must be bytes. Read it first, as with fetch or a file input.`);
}

/** An instance of the WebAssembly module. A model shares one with those adapted from it. */
class Engine {
  #scratch;
  #used = 0;
  #allocated = [];
  #view;

  static async load(module) {
    const engine = new Engine(), imports = {};
    // It has no environment and no files, and only needs to be told so.
    const known = {
      emscripten_notify_memory_growth() {},
      environ_sizes_get(count, size) {
        engine.view.setUint32(count, 0, true);
        engine.view.setUint32(size, 0, true);
        return 0;
      },
      environ_get: () => 0,
    };
    for (const { module: from, name } of WebAssembly.Module.imports(module))
      (imports[from] ??= {})[name] = known[name] ?? (() => NOT_SUPPORTED);
    engine.c = (await WebAssembly.instantiate(module, imports)).exports;
    engine.c._initialize();
    engine.#scratch = engine.c.malloc(SCRATCH_BYTES);
    engine.#view = undefined;
    return engine;
  }

  /** The memory, whose buffer is replaced whenever it grows. */
  get bytes() {
    if (!this.#view?.length) this.#view = new Uint8Array(this.c.memory.buffer);
    return this.#view;
  }

  get view() {
    return new DataView(this.bytes.buffer);
  }

  /** Runs `work`, and then frees all that it has reserved. */
  call(work) {
    try {
      return work(this.c);
    } finally {
      while (this.#allocated.length) this.c.free(this.#allocated.pop());
      this.#used = 0;
    }
  }

  reserve(size) {
    if (this.#used + size <= SCRATCH_BYTES) {
      const address = this.#scratch + this.#used;
      this.#used += (size + 7) & ~7;
      return address;
    }
    const address = size < 2 ** 31 ? this.c.malloc(size) : 0;
    if (!address) throw new FofeError("there is not enough memory. Use a smaller model or text.");
    this.#allocated.push(address);
    return address;
  }

  putBytes(bytes) {
    const address = this.reserve(bytes.length);
    this.bytes.set(bytes, address);
    return address;
  }

  putText(text, name) {
    if (typeof text !== "string") throw new TypeError(`${name} must be a string`);
    if (text.includes("\0")) throw new FofeError(`${name} has a NUL character. Remove it.`);
    const most = 3 * text.length, address = this.reserve(most + 1), { bytes } = this;
    bytes[address + encoder.encodeInto(text, bytes.subarray(address, address + most)).written] = 0;
    return address;
  }

  text(address) {
    return decoder.decode(this.bytes.subarray(address, this.bytes.indexOf(0, address)));
  }

  /** The result of a call that gives a handle. */
  made(handle) {
    return handle || this.done(-1);
  }

  /** The result of a call that gives a number. */
  done(result) {
    if (result >= 0) return result;
    let message = this.text(this.c.fofe_error());
    for (const [theirs, ours] of REMEDIES) message = message.replace(theirs, ours);
    throw new FofeError(message);
  }
}

const unreachable = new FinalizationRegistry(([engine, handle]) => engine.c.fofe_close(handle));

export class Model {
  #engine;
  #handle;

  constructor(engine, handle) {
    if (!(engine instanceof Engine)) throw new TypeError("a Model comes from `await open(file)`");
    this.#engine = engine;
    this.#handle = handle;
    unreachable.register(this, [engine, handle], this);
  }

  #call(work) {
    if (!this.#handle) throw new FofeError("this model is closed. Open it again.");
    return this.#engine.call((c) => work(c, this.#engine, this.#handle));
  }

  get vocabularySize() {
    return this.#call((c, engine, model) => engine.done(c.fofe_vocabulary_size(model)));
  }

  score(sentence, { bos = true, eos = true } = {}) {
    return this.#call((c, engine, model) => {
      const flags = (bos ? 0 : NO_BOS) | (eos ? 0 : NO_EOS), score = engine.reserve(8);
      engine.done(c.fofe_score(model, engine.putText(sentence, "the sentence"), flags, score));
      return engine.view.getFloat64(score, true);
    });
  }

  wordScores(sentence) {
    if (typeof sentence !== "string") throw new TypeError("the sentence must be a string");
    return this.#call((c, engine, model) => {
      const size = c.fofe_state_size(model), state = engine.reserve(size), one = engine.reserve(4);
      engine.done(c.fofe_begin(model, state, size, 0));
      let flags = 0;
      return (sentence.match(/\S+/g) ?? []).map((word) => {
        const text = engine.putText(word, "the sentence");
        const tokens = engine.done(c.fofe_tokenize(model, text, flags, 0, 0));
        const ids = engine.reserve(4 * tokens), result = { word, score: 0, tokens, unknown: false };
        engine.done(c.fofe_tokenize(model, text, flags, ids, tokens));
        for (let at = 0; at < tokens; at++) {
          const id = engine.view.getInt32(ids + 4 * at, true);
          engine.done(c.fofe_step(model, state, id, state, one));
          result.score += engine.view.getFloat32(one, true);
          result.unknown ||= id === UNKNOWN;
          flags = NO_BOS;
        }
        return result;
      });
    });
  }

  suggest(context, { prefix = "", k = 3, typos = false, exclude = [], capitals = true } = {}) {
    if (typeof exclude === "string")
      throw new TypeError("exclude takes many words; put one in an array");
    const room = Math.min(checkCount("k", k, 1, 2 ** 31 - 1), this.vocabularySize);
    const unwanted = [...exclude];
    return this.#call((c, engine, model) => {
      const list = engine.reserve(4 * unwanted.length);
      const found = engine.reserve(SUGGESTION_BYTES * room);
      unwanted.forEach((word, at) => {
        const address = engine.putText(word, "a word to exclude");
        engine.view.setUint32(list + 4 * at, address, true);
      });
      const texts = [engine.putText(context, "the context"), engine.putText(prefix, "the prefix")];
      const flags = (typos ? TYPOS : 0) | (capitals ? 0 : NO_CAPITALS);
      const count = c.fofe_suggest(model, ...texts, list, unwanted.length, flags, found, room);
      const { view } = engine;
      return Array.from({ length: engine.done(count) }, (_, at) => ({
        word: engine.text(view.getUint32(found + SUGGESTION_BYTES * at, true)),
        score: view.getFloat64(found + SUGGESTION_BYTES * at + SCORE_OFFSET, true),
      }));
    });
  }

  adapted({ learned, maxNgrams } = {}) {
    const most = maxNgrams === undefined ? 0 : checkCount("maxNgrams", maxNgrams, 100, 10_000_000);
    const saved = learned === undefined ? null : asBytes(learned, "what was learned");
    return this.#call((c, engine, model) => {
      const handle = c.fofe_adapt(model, saved ? engine.putBytes(saved) : 0, saved?.length ?? 0, most);
      return new Model(engine, engine.made(handle));
    });
  }

  learn(text) {
    this.#call((c, engine, model) =>
      engine.done(c.fofe_learn(model, engine.putText(text, "the text"), 0)),
    );
  }

  forget(word) {
    return this.#call(
      (c, engine, model) => engine.done(c.fofe_forget(model, engine.putText(word, "the word"), 0)) > 0,
    );
  }

  learned() {
    return this.#call((c, engine, model) => {
      const size = engine.done(c.fofe_learned(model, 0, 0)), address = engine.reserve(size);
      engine.done(c.fofe_learned(model, address, size));
      return engine.bytes.slice(address, address + size);
    });
  }

  close() {
    unreachable.unregister(this);
    this.#engine?.c.fofe_close(this.#handle);
    this.#engine = undefined;
    this.#handle = 0;
  }
}

async function bodyOf(response) {
  if (!response.ok)
    throw new FofeError(`cannot fetch ${response.url}: status ${response.status}. Check the URL.`);
  return response.arrayBuffer();
}

let compiled;

async function ownModule() {
  const url = new URL("fofe.wasm", import.meta.url);
  const bytes =
    url.protocol === "file:"
      ? (await import(/* webpackIgnore: true */ "node:fs/promises")).readFile(url)
      : bodyOf(await fetch(url));
  return (compiled = await WebAssembly.compile(await bytes));
}

export async function open(file, { wasm } = {}) {
  if (file instanceof Response) file = await bodyOf(file);
  if (file instanceof Blob) file = await file.arrayBuffer();
  const bytes = asBytes(file, "the model");
  if (wasm && !(wasm instanceof WebAssembly.Module)) wasm = await WebAssembly.compile(wasm);
  const engine = await Engine.load(wasm ?? compiled ?? (await ownModule()));
  const handle = engine.call((c) => c.fofe_open_memory(engine.putBytes(bytes), bytes.length));
  return new Model(engine, engine.made(handle));
}

/* fofe from C and C++. docs/c.md says how to build and link it.
 *
 *   fofe_model* model = fofe_open("model.fofe");
 *   double sentence;
 *   if (!model || fofe_score(model, "the market fell", 0, &sentence) < 0) {
 *     fprintf(stderr, "%s\n", fofe_error());
 *     exit(1);
 *   }
 *   printf("%f\n", sentence);
 *
 *   // Word by word, on a state that you own.
 *   size_t size = fofe_state_size(model);
 *   void* state = malloc(size);
 *   float word;
 *   fofe_begin(model, state, size, 0);
 *   fofe_step(model, state, fofe_index(model, "the"), state, &word);
 *   printf("%f\n", word);
 *   fofe_step(model, state, FOFE_END, NULL, &word);
 *   printf("%f\n", word);
 *
 *   free(state);
 *   fofe_close(model);
 *
 * A model's scores are log10. Text and paths are UTF-8, and end with a NUL. A call that fails
 * returns NULL or -1, writes no result, and leaves its reason for fofe_error. Any number of threads
 * may share a model or a decoder. Handles may be closed in any order, and closing NULL is harmless.
 */
#ifndef FOFE_H
#define FOFE_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Why this thread's latest failed call failed. Its next failure overwrites the text. */
const char* fofe_error(void);

/* ---- Models and words ---- */

typedef struct fofe_model fofe_model;

/* A token's place in the vocabulary, as in Python's `model.vocabulary`. <s> has none. */
typedef int32_t fofe_id;
enum { FOFE_UNKNOWN = 0, FOFE_END = 1 }; /* <unk> and </s> */

/* Flags, to be joined with |. Each call names those that it takes, and refuses any other. */
enum {
  FOFE_NO_BOS = 1,      /* no <s> comes first */
  FOFE_NO_EOS = 2,      /* no </s> comes last */
  FOFE_READY = 4,       /* the text is the model's own tokens, with spaces between */
  FOFE_SPELLING = 8,    /* an unknown word costs its letters, as well as <unk> */
  FOFE_TYPOS = 16,      /* a prefix may have a wrong, missing, extra or swapped letter */
  FOFE_NO_CAPITALS = 32 /* suggestions are spelled as the vocabulary has them */
};

/* Opens a compact file, as `fofe train` writes. `fofe export` makes one from any other. */
fofe_model* fofe_open(const char* path);
/* Opens the contents of such a file, which it copies. */
fofe_model* fofe_open_memory(const void* bytes, size_t size);
void fofe_close(fofe_model* model);

/* 1 if this library can run the model's tokeniser; 0 if text must come with FOFE_READY. */
int fofe_splits_text(const fofe_model* model);

/* The number of ids. */
int32_t fofe_vocabulary_size(const fofe_model* model);

/* The id of one token, exactly as it is spelled; FOFE_UNKNOWN if the model lacks it. */
fofe_id fofe_index(const fofe_model* model, const char* token);

/* The spelling of an id. It lasts until the model is closed. */
const char* fofe_token(const fofe_model* model, fofe_id id);

/* Splits text as training did, and adds no </s>. Returns the number of ids, and writes as many as
 * there is `room` for. Flags: FOFE_READY, and FOFE_NO_BOS for text that goes on with a sentence. */
ptrdiff_t fofe_tokenize(const fofe_model* model, const char* text, unsigned flags, fofe_id* ids,
                        size_t room);

/* Scores one sentence, and returns 0. Flags: FOFE_NO_BOS, _NO_EOS, _READY and _SPELLING. */
int fofe_score(const fofe_model* model, const char* sentence, unsigned flags, double* log10_prob);

/* ---- States ----
 *
 * A state is fofe_state_size bytes of your own, aligned as malloc aligns them; at a multiple of 64
 * it is a little faster. It holds no pointer, so memcpy copies it and memcmp compares it. Every
 * state that a call reads or overwrites must come from fofe_begin, or be a copy of one that did:
 * that is how a state of another model, and so of another size, is caught. These calls return 0.
 */

/* A multiple of 64, so states can lie end to end. 0 if the model is NULL. */
size_t fofe_state_size(const fofe_model* model);

/* Makes a state of `size` bytes of memory: the one after <s>, or with FOFE_NO_BOS, no context. */
int fofe_begin(const fofe_model* model, void* state, size_t size, unsigned flags);

/* Scores a token after `from`, and writes the next state over `to`, which may be `from`. Either
 * result may be NULL. A score alone is cheap, so a search should make only the states it keeps. */
int fofe_step(const fofe_model* model, const void* from, fofe_id id, void* to, float* log10_prob);

/* `count` steps together, which is faster than one by one. Either array of results may be NULL.
 * Steps may share a `from`, but no step's `to` may be another's `from` or `to`. */
int fofe_step_many(const fofe_model* model, size_t count, const void* const* from,
                   const fofe_id* ids, void* const* to, float* log10_probs);

/* The score of every id after a state. `room` must be at least fofe_vocabulary_size. */
int fofe_next_scores(const fofe_model* model, const void* state, float* log10_probs, size_t room);

/* ---- Suggestions ---- */

typedef struct {
  const char* word; /* lasts until this thread's next fofe_suggest */
  double score;     /* its log10 probability, less the cost of a typo */
} fofe_suggestion;

/* Writes the best words after `context` that begin with `prefix`, the best first, and returns their
 * number, which is at most `room`. Either text may be empty, and a line break in the context ends a
 * sentence. The words in `exclude` are left out, in any letter case. The model's tokens must be
 * whole words. Flags: FOFE_TYPOS, FOFE_NO_CAPITALS, and FOFE_READY for the context. */
ptrdiff_t fofe_suggest(const fofe_model* model, const char* context, const char* prefix,
                       const char* const* exclude, size_t exclude_count, unsigned flags,
                       fofe_suggestion* suggestions, size_t room);

/* ---- Learning ----
 *
 * A model that learns comes from fofe_adapt, or from a file that Python saved from one. It goes to
 * every call above. New words take the ids after the others. fofe_learn and fofe_forget may
 * renumber them, and end the life of their spellings; and while one of those two runs, no other
 * thread may use that handle.
 */

/* A new model that shares this one's weights. It begins from `learned`, which fofe_learned or
 * fofe_save_learned wrote; or with NULL and 0, from what this model has learned. It keeps at most
 * `max_ngrams`; 0 means as many as before, and at first 100,000. */
fofe_model* fofe_adapt(const fofe_model* model, const void* learned, size_t size,
                       size_t max_ngrams);

/* Learns a sentence, or a sentence a line, and returns 0. Flag: FOFE_READY. */
int fofe_learn(fofe_model* model, const char* text, unsigned flags);

/* Drops a learned word in any letter case, and every learned phrase with it. Returns 1, or 0 if
 * there was none. Flag: FOFE_READY. */
int fofe_forget(fofe_model* model, const char* word, unsigned flags);

/* Returns the size of what the model has learned, and writes it if there is `room` for it all. */
ptrdiff_t fofe_learned(const fofe_model* model, void* bytes, size_t room);

/* Writes the same to a file, and returns 0. A failure at any moment leaves the old file whole. */
int fofe_save_learned(const fofe_model* model, const char* path);

/* ---- CTC decoding ---- */

typedef struct fofe_decoder fofe_decoder;
typedef struct fofe_stream fofe_stream; /* one utterance, for one thread at a time */

typedef struct {
  const char* word;
  const char* spelling; /* its labels, with spaces between; NULL if they are its own letters */
} fofe_entry;

typedef struct {
  const char* text;
  size_t start, end; /* frames; `end` is exclusive */
  double confidence;
} fofe_word;

/* As Python's `Beam`. Only the library makes one, so a later release may add to its end. */
typedef struct {
  const char* text;
  double score, acoustic_score; /* natural logs */
  double log10_prob;
  const fofe_word* words;
  size_t word_count;
} fofe_beam;

/* `labels` names each column of the emissions, and `blank` is an index. The word delimiter is the
 * label " ", "|" or "<space>"; or else pieces are marked with U+2581 or "##". With a lexicon, only
 * its words are written; with NULL and 0, any word is. All the strings are copied. */
fofe_decoder* fofe_decoder_open(const fofe_model* model, const char* const* labels,
                                size_t label_count, size_t blank, const fofe_entry* lexicon,
                                size_t entry_count);
/* Loads what Python's `CTCDecoder.export` wrote for this model: labels of any kind, and its
 * lexicon, hotwords and settings. A model that learns is taken as it is at this moment. */
fofe_decoder* fofe_decoder_load(const fofe_model* model, const char* path);
fofe_decoder* fofe_decoder_load_memory(const fofe_model* model, const void* bytes, size_t size);
void fofe_decoder_close(fofe_decoder* decoder);

/* Changes a setting for the streams that are opened later, and returns 0. The names and defaults
 * are Python's: lm_weight, word_bonus, spelling_weight, unknown_penalty, beam_width,
 * beam_threshold and label_threshold. */
int fofe_decoder_set(fofe_decoder* decoder, const char* name, double value);

fofe_stream* fofe_stream_open(const fofe_decoder* decoder);
void fofe_stream_close(fofe_stream* stream);

/* Takes an utterance, or its next chunk: `frames` rows of `label_count` logits, log probabilities
 * or probabilities. Returns the text so far, which lasts until the stream's next call. If it
 * refuses a chunk, it takes none of it. */
const char* fofe_stream_feed(fofe_stream* stream, const float* emissions, size_t frames,
                             size_t label_count);

/* Ends the utterance, and returns its best text, which lasts until the stream is closed. */
const fofe_beam* fofe_stream_finish(fofe_stream* stream);

typedef struct fofe_beams fofe_beams; /* an n-best list */

/* Decodes a whole utterance to at least one and at `most` so many texts, the best first. */
fofe_beams* fofe_decode_beams(const fofe_decoder* decoder, const float* emissions, size_t frames,
                              size_t label_count, size_t most);
size_t fofe_beams_count(const fofe_beams* beams); /* 0 if they are NULL */
/* It lasts until the list is closed. */
const fofe_beam* fofe_beams_at(const fofe_beams* beams, size_t index);
void fofe_beams_close(fofe_beams* beams);

#ifdef __cplusplus
}
#endif

#endif

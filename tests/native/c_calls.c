/* Every call of fofe.h, used well, used badly, and from several threads; the sanitisers watch.
 * tests/c/ compares the results with Python's. Usage: c_calls FORMATS_FOLDER SCRATCH_FOLDER */
#include <fofe.h>
#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#ifdef _WIN32
#include <windows.h>
#endif

#define COUNT(array) (sizeof(array) / sizeof *(array))
#define CHECK(condition) check(condition, #condition, __LINE__)
/* `failed` holds, and the message has these words. */
#define REFUSED(failed, words) CHECK((failed) && strstr(fofe_error(), words))

enum { kThreads = 4, kSteps = 300, kMostFrames = 64 };

static const char* const kLabels[] = {"", " ", "T", "H", "E", "C", "A", "S", "D", "O", "G"};
static const char kSentence[] = "the cat sat word3 unheard rare7";
static const char* formats;

static void check(int holds, const char* condition, int line) {
  if (holds) return;
  fprintf(stderr, "line %d: %s fails; the latest error: %s\n", line, condition, fofe_error());
  exit(1);
}

static fofe_model* open_format(const char* name) {
  char path[4096];
  snprintf(path, sizeof path, "%s/%s", formats, name);
  return fofe_open(path);
}

/* In a block of its exact size, so that a byte too many is caught. */
static void* new_state(const fofe_model* model, unsigned flags) {
  void* state = malloc(fofe_state_size(model));
  CHECK(!fofe_begin(model, state, fofe_state_size(model), flags));
  return state;
}

static unsigned draw(unsigned* seed, size_t end) {
  *seed = *seed * 1664525u + 1013904223u;
  return (*seed >> 8) % end;
}

/* Probabilities: a frame for each letter, and a blank after it. Returns the number of frames. */
static size_t record(const char* text, float* frames) {
  const size_t count = 2 * strlen(text);
  for (size_t frame = 0; frame < count; ++frame)
    for (size_t label = 0; label < COUNT(kLabels); ++label)
      *frames++ = kLabels[label][0] == (frame % 2 ? 0 : text[frame / 2]) ? 0.99f : 0.001f;
  return count;
}

/* ---- Good use ---- */

static void steps_add_up_to_the_sentence(const fofe_model* model, unsigned flags) {
  fofe_id ids[64];
  const ptrdiff_t count = fofe_tokenize(model, kSentence, 0, ids, COUNT(ids) - 1);
  CHECK(count >= 6 && count < 64 && count == fofe_tokenize(model, kSentence, 0, NULL, 0));
  ids[count] = FOFE_END;
  const size_t words = fofe_vocabulary_size(model);
  float* next = malloc(words * sizeof *next);
  void* state = new_state(model, flags);
  double sum = 0, whole;
  for (ptrdiff_t i = 0; i <= count; ++i) {
    float score;
    CHECK(fofe_index(model, fofe_token(model, ids[i])) == ids[i]);
    CHECK(!fofe_next_scores(model, state, next, words));
    CHECK(!fofe_step(model, state, ids[i], state, &score) && fabs(next[ids[i]] - score) < 1e-4);
    sum += score;
  }
  CHECK(!fofe_score(model, kSentence, flags, &whole) && sum == whole && whole < 0);
  free(state), free(next);
}

static void many_steps_equal_single_ones(const fofe_model* model) {
  void *shared = new_state(model, 0), *to[kSteps];
  void *first = new_state(model, 0), *second = new_state(model, FOFE_NO_BOS);
  const void* from[kSteps];
  fofe_id ids[kSteps];
  float scores[kSteps], again[kSteps], one;
  for (int i = 0; i < kSteps; ++i)
    from[i] = shared, to[i] = new_state(model, 0), ids[i] = i % fofe_vocabulary_size(model);
  CHECK(!fofe_step_many(model, kSteps, from, ids, to, NULL));
  memcpy(from, to, sizeof from);
  CHECK(!fofe_step_many(model, kSteps, from, ids, NULL, scores));
  CHECK(!fofe_step_many(model, kSteps, from, ids, to, again));
  for (int i = 0; i < kSteps; ++i) {
    CHECK(!fofe_step(model, shared, ids[i], first, NULL));
    CHECK(!fofe_step(model, first, ids[i], second, &one) && one == scores[i] && one == again[i]);
    CHECK(!memcmp(second, to[i], fofe_state_size(model)));
    free(to[i]);
  }
  CHECK(!fofe_step_many(model, 0, NULL, NULL, NULL, NULL));
  free(shared), free(first), free(second);
}

static void states_need_no_more_than_8_byte_alignment(const fofe_model* model) {
  const size_t size = fofe_state_size(model);
  char *block = malloc(size + 8), *usual = new_state(model, 0);
  CHECK(size % 64 == 0 && !fofe_begin(model, block + 8, size, 0));
  CHECK(!fofe_step(model, block + 8, 2, block + 8, NULL) &&
        !fofe_step(model, usual, 2, usual, NULL));
  CHECK(!memcmp(block + 8, usual, size));
  free(block), free(usual);
}

static void decodes_in_chunks(const fofe_decoder* decoder) {
  float frames[kMostFrames * COUNT(kLabels)];
  const size_t count = record("THE CAT SAT", frames), labels = COUNT(kLabels);
  fofe_stream* stream = fofe_stream_open(decoder);
  CHECK(!strcmp(fofe_stream_feed(stream, NULL, 0, labels), ""));
  CHECK(!strncmp(fofe_stream_feed(stream, frames, 10, labels), "THE", 3));
  CHECK(fofe_stream_feed(stream, frames + 10 * labels, count - 10, labels) != NULL);
  const fofe_beam* best = fofe_stream_finish(stream);
  CHECK(!strcmp(best->text, "THE CAT SAT") && best->word_count == 3);
  CHECK(!strcmp(best->words[1].text, "CAT") && best->words[1].start == 8);
  CHECK(best->words[1].end == 13 && best->words[1].confidence > 0.9);
  CHECK(best->words[1].confidence < 0.991);
  CHECK(fofe_stream_finish(stream) == best);
  fofe_stream_close(stream);
}

static void an_exported_decoder_lists_its_best_texts(const fofe_model* model) {
  char path[4096];
  float frames[kMostFrames * COUNT(kLabels)];
  const size_t count = record("THE DOG", frames), labels = COUNT(kLabels);
  snprintf(path, sizeof path, "%s/decoder-1.bin", formats);
  fofe_model* personal = fofe_adapt(model, NULL, 0, 0);
  fofe_decoder* decoder = fofe_decoder_load(personal, path);
  CHECK(decoder && !fofe_learn(personal, "zorvik", 0));
  REFUSED(!fofe_decoder_load(personal, path), "other words");
  REFUSED(!fofe_decoder_load(NULL, path), "the model");
  REFUSED(!fofe_decoder_load(model, formats), "not a file");
  REFUSED(!fofe_decoder_load_memory(model, NULL, 9), "the bytes");
  REFUSED(!fofe_decoder_load_memory(model, "FOFEDECO\1\0\0", 11), "damaged");
  REFUSED(!fofe_decode_beams(decoder, frames, count, labels, 0), "number of beams");
  REFUSED(!fofe_decode_beams(decoder, frames, count, labels - 1, 3), "columns");
  fofe_close(personal);
  fofe_beams* beams = fofe_decode_beams(decoder, frames, count, labels, 2);
  fofe_decoder_close(decoder);
  CHECK(fofe_beams_count(beams) == 2 && !strcmp(fofe_beams_at(beams, 0)->words[1].text, "DOG"));
  CHECK(fofe_beams_at(beams, 1)->score < fofe_beams_at(beams, 0)->score);
  REFUSED(!fofe_beams_at(beams, 2), "fofe_beams_count");
  fofe_beams_close(beams), fofe_beams_close(NULL);
}

static void handles_close_in_any_order(void) {
  const fofe_entry lexicon[] = {{"THE", "T H E |"}, {"CAT", NULL}, {"SAT", ""}, {"DOG", NULL}};
  fofe_model* model = open_format("v2-compact.fofe");
  fofe_decoder* decoder = fofe_decoder_open(model, kLabels, COUNT(kLabels), 0, lexicon, 4);
  fofe_close(model);
  decodes_in_chunks(decoder);
  fofe_stream* stream = fofe_stream_open(decoder);
  fofe_decoder_close(decoder);
  CHECK(fofe_stream_finish(stream)->log10_prob < 0);
  fofe_stream_close(stream);
  fofe_close(NULL), fofe_decoder_close(NULL), fofe_stream_close(NULL);
}

static FILE* create(const char* path) {
#ifdef _WIN32
  wchar_t wide[4096];
  return MultiByteToWideChar(CP_UTF8, 0, path, -1, wide, COUNT(wide)) ? _wfopen(wide, L"wb") : NULL;
#else
  return fopen(path, "wb");
#endif
}

/* Opens the first `most` bytes of a model, under a name that is not ASCII. */
static fofe_model* open_copy(const char* scratch, size_t most) {
  static char path[4096], bytes[1 << 16];
  snprintf(path, sizeof path, "%s/v2-compact.fofe", formats);
  FILE* file = fopen(path, "rb");
  const size_t size = fread(bytes, 1, sizeof bytes, file);
  CHECK(feof(file) && !fclose(file));
  snprintf(path, sizeof path, "%s/modèle 語.copy", scratch);
  CHECK((file = create(path)) != NULL);
  fwrite(bytes, 1, size < most ? size : most, file);
  CHECK(!fclose(file));
  return fofe_open(path);
}

/* ---- Bad use ---- */

static void bad_files_are_refused(const char* scratch) {
  fofe_model* whole = open_copy(scratch, SIZE_MAX);
  CHECK(fofe_index(whole, "cat") > FOFE_END);
  fofe_close(whole);
  REFUSED(!open_copy(scratch, 0), "empty");
  REFUSED(!open_copy(scratch, 100), "cut short");
  REFUSED(!fofe_open(NULL), "null pointer for the path");
  REFUSED(!fofe_open(scratch), "not a file");
  REFUSED(!open_format("absent.fofe"), "absent.fofe: No such file");
  REFUSED(!open_format("\xff.fofe"), "cannot open");
  REFUSED(!open_format("bigrams.arpa"), "not a fofe model");
  REFUSED(!open_format("v2.fofe"), "`fofe export`");
  REFUSED(!open_format("v2.checkpoint"), "`fofe export`");
  REFUSED(!open_format("v1-compact.fofe"), "`fofe export`");
}

static void bad_words_are_refused(const fofe_model* model) {
  double score = 1;
  fofe_id id;
  REFUSED(fofe_splits_text(NULL) < 0 && fofe_vocabulary_size(NULL) < 0, "the model");
  REFUSED(fofe_index(model, NULL) < 0, "the token");
  REFUSED(fofe_index(NULL, "cat") < 0 && !fofe_token(NULL, 0), "the model");
  REFUSED(fofe_index(model, "<s>") < 0, "fofe_begin");
  REFUSED(!fofe_token(model, -1) && !fofe_token(model, fofe_vocabulary_size(model)), "of range");
  REFUSED(fofe_tokenize(model, NULL, 0, &id, 1) < 0, "the text");
  REFUSED(fofe_tokenize(model, "cat", 0, NULL, 1) < 0, "the ids");
  REFUSED(fofe_tokenize(model, "cat", FOFE_NO_EOS, &id, 1) < 0, "flags");
  REFUSED(fofe_score(NULL, "cat", 0, &score) < 0, "the model");
  REFUSED(fofe_score(model, NULL, 0, &score) < 0, "the sentence");
  REFUSED(fofe_score(model, "cat", 0, NULL) < 0, "the score");
  REFUSED(fofe_score(model, "cat", 16, &score) < 0, "flags");
  REFUSED(fofe_score(model, "cat \xf3\x90\x80\x80", 0, &score) < 0, "FOFE_READY"); /* unassigned */
  CHECK(score == 1 && fofe_index(model, "") == FOFE_UNKNOWN);
  CHECK(fofe_tokenize(model, "", 0, &id, 1) == 0);
  CHECK(fofe_tokenize(model, "cat sat", 0, &id, 1) == 2 && id == fofe_index(model, "cat"));
  CHECK(!fofe_score(model, "cat \xff\xe2\x96", FOFE_SPELLING, &score) && score < 0);
}

static void bad_states_are_refused(const fofe_model* model, const fofe_model* other) {
  const size_t size = fofe_state_size(model);
  char *own = new_state(model, 0), *twin = new_state(model, 0), *zeros = calloc(size + 1, 1);
  void* foreign = new_state(other, 0);
  float score = 1, scores[2];
  REFUSED(!fofe_state_size(NULL) && fofe_begin(NULL, own, size, 0) < 0, "the model");
  REFUSED(fofe_begin(model, NULL, size, 0) < 0, "a state");
  REFUSED(fofe_begin(model, own, size - 1, 0) < 0, "smaller");
  REFUSED(fofe_begin(model, own, size, FOFE_READY) < 0, "flags");
  REFUSED(fofe_begin(model, zeros + 1, size, 0) < 0, "misaligned");
  memcpy(zeros + 1, own, size);
  REFUSED(fofe_step(model, zeros + 1, 2, own, &score) < 0, "misaligned");
  memset(zeros, 0, size);
  REFUSED(fofe_step(model, zeros, 2, own, &score) < 0, "never begun");
  REFUSED(fofe_step(model, NULL, 2, own, &score) < 0, "a state");
  REFUSED(fofe_step(model, foreign, 2, own, &score) < 0, "another model");
  REFUSED(fofe_step(model, own, -1, own, &score) < 0, "id -1 is out of range");
  REFUSED(fofe_step(model, own, 2, foreign, &score) < 0, "another model");
  REFUSED(fofe_step(model, own, fofe_vocabulary_size(model), own, &score) < 0, "out of range");
  REFUSED(fofe_next_scores(model, foreign, scores, SIZE_MAX) < 0, "another model");
  REFUSED(fofe_next_scores(model, own, scores, 2) < 0, "room");
  REFUSED(fofe_next_scores(model, own, NULL, SIZE_MAX) < 0, "the scores");

  const void *from[] = {own, twin}, *same[] = {own, own};
  void *to[] = {own, twin}, *swapped[] = {twin, own}, *twice[] = {twin, twin};
  const fofe_id ids[] = {2, 3}, late[] = {2, INT32_MAX};
  REFUSED(fofe_step_many(model, 2, NULL, ids, to, scores) < 0, "the states");
  REFUSED(fofe_step_many(model, 2, from, NULL, to, scores) < 0, "the ids");
  REFUSED(fofe_step_many(model, 2, from, ids, swapped, scores) < 0, "its own");
  REFUSED(fofe_step_many(model, 2, from, late, to, scores) < 0, "out of range");
  REFUSED(fofe_step_many(model, 2, same, ids, to, scores) < 0, "its own");
  REFUSED(fofe_step_many(model, 2, same, ids, twice, scores) < 0, "its own");
  CHECK(score == 1 && !fofe_begin(model, zeros, size, 0));
  CHECK(!memcmp(own, zeros, size) && !memcmp(twin, zeros, size)); /* none of that wrote anything */
  free(own), free(twin), free(zeros), free(foreign);
}

static void bad_labels_and_lexicons_are_refused(const fofe_model* model) {
  const size_t labels = COUNT(kLabels);
  const char* const thirds[][2] = {{NULL, "a label"},
                                   {"\xff", "label 2 is not UTF-8"},
                                   {"語", "CTCDecoder.export"},
                                   {"ж", "no effect"}};
  for (size_t i = 0; i < COUNT(thirds); ++i) {
    const char* const names[] = {"", " ", thirds[i][0]};
    REFUSED(!fofe_decoder_open(model, names, 3, 0, NULL, 0), thirds[i][1]);
  }
  const char* const entries[][3] = {{NULL, "T", "a word"},      {" ", "T", "empty"},
                                    {"cat", "K A T", "'K'"},    {"fox", NULL, "spell the lexi"},
                                    {"cat", "|", "delimiters"}, {"猫", "C", "CTCDecoder.export"}};
  for (size_t i = 0; i < COUNT(entries); ++i) {
    const fofe_entry entry = {entries[i][0], entries[i][1]};
    REFUSED(!fofe_decoder_open(model, kLabels, labels, 0, &entry, 1), entries[i][2]);
    REFUSED(!fofe_decoder_open(model, kLabels, labels, 0, &entry, 0), "lexicon is empty");
  }
  REFUSED(!fofe_decoder_open(NULL, kLabels, labels, 0, NULL, 0), "the model");
  REFUSED(!fofe_decoder_open(model, NULL, labels, 0, NULL, 0), "the labels");
  REFUSED(!fofe_decoder_open(model, kLabels, labels, labels, NULL, 0), "the blank");
  REFUSED(!fofe_decoder_open(model, kLabels, labels, 1, NULL, 0), "word delimiter");
  REFUSED(!fofe_decoder_open(model, kLabels, labels, 0, NULL, 1), "the lexicon");
}

static void bad_settings_and_emissions_are_refused(const fofe_model* model) {
  const size_t labels = COUNT(kLabels);
  fofe_decoder* decoder = fofe_decoder_open(model, kLabels, labels, 0, NULL, 0);
  REFUSED(fofe_decoder_set(NULL, "lm_weight", 1) < 0 && !fofe_stream_open(NULL), "the decoder");
  REFUSED(fofe_decoder_set(decoder, NULL, 1) < 0, "name");
  REFUSED(fofe_decoder_set(decoder, "alpha", 1) < 0, "no setting 'alpha'");
  REFUSED(fofe_decoder_set(decoder, "lm_weight", -1) < 0, "lm_weight must");
  REFUSED(fofe_decoder_set(decoder, "word_bonus", INFINITY) < 0, "word_bonus must");
  REFUSED(fofe_decoder_set(decoder, "beam_width", 0) < 0, "beam_width must be from");
  REFUSED(fofe_decoder_set(decoder, "beam_width", 2.5) < 0, "whole number");
  REFUSED(fofe_decoder_set(decoder, "beam_threshold", NAN) < 0, "beam_threshold must");

  float frames[kMostFrames * COUNT(kLabels)];
  const size_t count = record("THE DOG", frames);
  fofe_stream* stream = fofe_stream_open(decoder);
  REFUSED(!fofe_stream_feed(NULL, frames, count, labels) && !fofe_stream_finish(NULL), "stream");
  REFUSED(!fofe_stream_feed(stream, NULL, count, labels), "the emissions");
  REFUSED(!fofe_stream_feed(stream, frames, labels, count), "14 columns, for 11 labels");
  frames[9 * labels] = NAN;
  REFUSED(!fofe_stream_feed(stream, frames, count, labels), "frame 9 of the emissions has a NaN");
  frames[9 * labels] = INFINITY;
  REFUSED(!fofe_stream_feed(stream, frames, count, labels), "infinite");
  CHECK(!strcmp(fofe_stream_feed(stream, frames, 6, labels), "THE"));
  CHECK(!strcmp(fofe_stream_finish(stream)->text, "THE"));
  REFUSED(!fofe_stream_feed(stream, frames, 6, labels), "finished");
  fofe_stream_close(stream);
  fofe_decoder_close(decoder);
}

/* Whatever decoder opens must give a text for any numbers, under any settings that it takes. */
static void odd_decoders_do_no_harm(const fofe_model* model) {
  static const char* const names[] = {
      "",  " ", "|", "▁", "▁the", "##",       "##t", "<unk>", "[SP]", "<>", "'",   "n't", ".",
      "-", "a", "T", "ß", "İ",    "\xcc\x81", "cat", "3",     "▁.",   " s", "dog", "a b", "</s>"};
  static const char* const settings[] = {"lm_weight",       "word_bonus",     "spelling_weight",
                                         "unknown_penalty", "beam_threshold", "label_threshold"};
  static const double values[] = {0, 0.5, 1e6, -1e6, INFINITY};
  static const float logits[] = {0, 1, -3, 3e38f, -3e38f, -INFINITY};
  unsigned seed = 1, decoded = 0;
  for (int round = 0; round < 60; ++round) {
    const char* labels[8] = {"cat", " "};
    fofe_entry lexicon[3];
    float frames[12 * COUNT(labels)];
    for (size_t i = 2; i < COUNT(labels); ++i) labels[i] = names[draw(&seed, COUNT(names))];
    for (size_t i = 0; i < COUNT(lexicon); ++i)
      lexicon[i] = (fofe_entry){names[2 + draw(&seed, COUNT(names) - 2)], labels[draw(&seed, 8)]};
    for (size_t i = 0; i < COUNT(frames); ++i) frames[i] = logits[draw(&seed, i % 8 ? 6 : 3)];
    const size_t entries = round % 2 * COUNT(lexicon);
    fofe_decoder* decoder = fofe_decoder_open(model, labels, COUNT(labels), 7 - draw(&seed, 2),
                                              entries ? lexicon : NULL, entries);
    if (!decoder) continue;
    for (int i = 0; i < 3; ++i)
      fofe_decoder_set(decoder, settings[draw(&seed, 6)], values[draw(&seed, 5)]);
    fofe_stream* stream = fofe_stream_open(decoder);
    CHECK(fofe_stream_feed(stream, frames, 12, COUNT(labels)) != NULL);
    CHECK(isfinite(fofe_stream_finish(stream)->score));
    fofe_stream_close(stream);
    fofe_decoder_close(decoder);
    ++decoded;
  }
  CHECK(decoded > 30);
}

/* ---- Threads ---- */

typedef struct {
  const fofe_model* model;
  fofe_decoder* decoder;
  fofe_id bad_id;
  double score;
} Job;

static void* work(void* given) {
  Job* job = given;
  char own_message[32];
  snprintf(own_message, sizeof own_message, "id %d is", (int)job->bad_id);
  CHECK(!*fofe_error() && !fofe_token(job->model, job->bad_id));
  CHECK(!fofe_score(job->model, kSentence, FOFE_SPELLING, &job->score));
  steps_add_up_to_the_sentence(job->model, 0);
  CHECK(!fofe_decoder_set(job->decoder, "beam_width", 4 - job->bad_id));
  decodes_in_chunks(job->decoder);
  fofe_model* own = open_format("v2-compact.fofe");
  CHECK(own && strstr(fofe_error(), own_message));
  fofe_close(own);
  return NULL;
}

/* The model is new, so the threads race for all that it makes on first use. */
static void threads_share_a_model_and_a_decoder(const fofe_model* model) {
  fofe_decoder* decoder = fofe_decoder_open(model, kLabels, COUNT(kLabels), 0, NULL, 0);
  CHECK(!fofe_decoder_set(decoder, "lm_weight", 0.05));
  pthread_t threads[kThreads];
  Job jobs[kThreads];
  for (int i = 0; i < kThreads; ++i) {
    jobs[i] = (Job){model, decoder, -1 - i, 0};
    CHECK(!pthread_create(&threads[i], NULL, work, &jobs[i]));
  }
  for (int i = 0; i < kThreads; ++i) CHECK(!pthread_join(threads[i], NULL));
  double alone;
  CHECK(!fofe_score(model, kSentence, FOFE_SPELLING, &alone));
  for (int i = 0; i < kThreads; ++i) CHECK(jobs[i].score == alone);
  fofe_decoder_close(decoder);
}

/* ---- Suggestions and learning ---- */

static fofe_model* open_from_memory(const char* name, size_t cut) {
  char path[4096];
  snprintf(path, sizeof path, "%s/%s", formats, name);
  FILE* file = fopen(path, "rb");
  CHECK(file && !fseek(file, 0, SEEK_END));
  const size_t size = ftell(file) - cut;
  char* bytes = malloc(size);
  rewind(file);
  CHECK(fread(bytes, size, 1, file) && !fclose(file));
  fofe_model* model = fofe_open_memory(bytes, size);
  free(bytes);
  return model;
}

static void* suggest_some(void* model) {
  const char* const exclude[] = {"THE", ""};
  const char* const prefixes[] = {"", "w", "Wrod", "\xff\xe2", "zo"};
  fofe_suggestion best[3];
  for (unsigned i = 0; i < 4 * COUNT(prefixes); ++i) {
    const ptrdiff_t count = fofe_suggest(model, "the dog\r\n\nthe cat\nsat", prefixes[i / 4],
                                         exclude, 2, i % 4 * FOFE_TYPOS, best, COUNT(best));
    CHECK(count >= 0 && (i >= 8 || count == 3));
    for (ptrdiff_t j = 0; j < count; ++j) CHECK(strcmp(best[j].word, "the") && best[j].score < 0);
  }
  return NULL;
}

static void a_model_learns_and_forgets(const char* name, const char* scratch) {
  fofe_model *general = open_from_memory(name, 0), *personal = fofe_adapt(general, NULL, 0, 100);
  fofe_suggestion best;
  char text[4096];
  REFUSED(!open_from_memory(name, 1), "in memory");
  REFUSED(fofe_learn(general, "the", 0) < 0, "fofe_adapt");
  REFUSED(!fofe_adapt(general, NULL, 0, 99), "max_ngrams");
  REFUSED(fofe_suggest(general, NULL, "", NULL, 0, 0, &best, 1) < 0, "the context");
  REFUSED(fofe_suggest(general, "", "", NULL, 1, 0, &best, 1) < 0, "exclude");
  REFUSED(!fofe_decoder_open(personal, kLabels, COUNT(kLabels), 0, NULL, 0), "a model that learns");
  fofe_close(general);
  for (int i = 0; i < 60; ++i) { /* far more than it may keep */
    snprintf(text, sizeof text, "the zorvik sat\nnew%d <s> <unk> zorvik", i);
    CHECK(!fofe_learn(personal, text, 0));
  }
  CHECK(fofe_suggest(personal, "the", "Zo", NULL, 0, 0, &best, 1) == 1);
  CHECK(!strcmp(best.word, "Zorvik"));
  steps_add_up_to_the_sentence(personal, 0);
  many_steps_equal_single_ones(personal);
  pthread_t threads[kThreads];
  for (int i = 0; i < kThreads; ++i)
    CHECK(!pthread_create(threads + i, NULL, suggest_some, personal));
  for (int i = 0; i < kThreads; ++i) CHECK(!pthread_join(threads[i], NULL));

  const ptrdiff_t size = fofe_learned(personal, NULL, 0);
  char* learned = malloc(size);
  CHECK(fofe_learned(personal, learned, size) == size);
  snprintf(text, sizeof text, "%s/mine.learned", scratch);
  CHECK(!fofe_save_learned(personal, text) && !fofe_save_learned(personal, text) && !remove(text));
  REFUSED(fofe_save_learned(personal, scratch) < 0, "not a file");
  CHECK(fofe_forget(personal, "ZORVIK", 0) == 1 && !fofe_forget(personal, "zorvik", 0));
  CHECK(fofe_index(personal, "zorvik") == FOFE_UNKNOWN);
  REFUSED(!fofe_adapt(personal, learned, size - 1, 0), "damaged");
  fofe_model* again = fofe_adapt(personal, learned, size, 0);
  fofe_close(personal), free(learned);
  CHECK(!strcmp(fofe_token(again, fofe_index(again, "zorvik")), "zorvik"));
  fofe_close(again);
}

int main(int argc, char** argv) {
  CHECK(argc == 3);
  formats = argv[1];
  const char* const names[] = {"v2-compact.fofe", "v2-document-compact.fofe",
                               "v2-paper-compact.fofe", "v2-subword-compact.fofe"};
  for (size_t i = 0; i < COUNT(names); ++i) {
    fofe_model *model = open_format(names[i]), *other = open_format(names[(i + 1) % COUNT(names)]);
    CHECK(model && other && fofe_splits_text(model) == 1);
    threads_share_a_model_and_a_decoder(model);
    steps_add_up_to_the_sentence(model, FOFE_NO_BOS);
    many_steps_equal_single_ones(model);
    states_need_no_more_than_8_byte_alignment(model);
    bad_states_are_refused(model, other);
    if (i == 0 || i == 3) odd_decoders_do_no_harm(model); /* on words, and on subwords */
    if (i < 3) a_model_learns_and_forgets(names[i], argv[2]);
    fofe_close(model), fofe_close(other);
  }
  fofe_model* model = open_format(names[0]);
  bad_files_are_refused(argv[2]);
  bad_words_are_refused(model);
  bad_labels_and_lexicons_are_refused(model);
  bad_settings_and_emissions_are_refused(model);
  an_exported_decoder_lists_its_best_texts(model);
  handles_close_in_any_order();
  fofe_close(model);
  puts("the C calls hold");
  return 0;
}

/* Alters exported decoders, repairs their checksums, and decodes with whatever still loads. The
 * sanitisers judge: fuzz_decoder SEED ROUNDS MODEL DECODER... */
#include <fofe.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { kLabels = 11, kFrames = 24, kMostBytes = 1 << 16, kHeaderBytes = 16 };

static unsigned long long seed;

static size_t below(size_t end) {
  seed = seed * 6364136223846793005u + 1442695040888963407u;
  return (seed >> 33) % end;
}

static void repair_checksum(unsigned char* bytes, size_t size) {
  uint32_t crc = ~0u;
  for (size_t at = 0; at < size - 4; ++at) {
    crc ^= bytes[at];
    for (int bit = 0; bit < 8; ++bit) crc = crc & 1 ? crc >> 1 ^ 0xedb88320 : crc >> 1;
  }
  crc = ~crc;
  memcpy(bytes + size - 4, &crc, 4);
}

/* The labels come first and the hotwords last, and both are short, so the ends get most changes. */
static void mutate(unsigned char* bytes, size_t size) {
  static const double scores[] = {0, 1e6, -1e6, 30, -30, INFINITY, NAN};
  const size_t room = size - kHeaderBytes - sizeof(double), near = below(room < 700 ? room : 700);
  const size_t places[] = {near, room - near, below(room)};
  unsigned char* at = bytes + kHeaderBytes + places[below(3)];
  if (!below(4))
    memcpy(at, scores + below(sizeof scores / sizeof *scores), sizeof(double));
  else
    *at = below(3) ? *at ^ 1 << below(8) : (unsigned char)below(3);
}

static void decode(const fofe_decoder* decoder) {
  float frames[kFrames * kLabels];
  for (size_t i = 0; i < kFrames * kLabels; ++i) frames[i] = -(float)below(8);
  for (size_t frame = 0; frame < kFrames; ++frame) frames[frame * kLabels + below(kLabels)] = 6;
  fofe_stream* stream = fofe_stream_open(decoder);
  fofe_stream_feed(stream, frames, kFrames, kLabels);
  fofe_stream_finish(stream);
  fofe_stream_close(stream);
  fofe_beams_close(fofe_decode_beams(decoder, frames, 6, kLabels, 2));
}

int main(int count, char** arguments) {
  if (count < 5) return fputs("usage: fuzz_decoder SEED ROUNDS MODEL DECODER...\n", stderr), 2;
  seed = strtoull(arguments[1], NULL, 10);
  const size_t rounds = strtoull(arguments[2], NULL, 10);
  fofe_model* model = fofe_open(arguments[3]);
  size_t loaded = 0;
  for (size_t round = 0; round < rounds; ++round) {
    static unsigned char whole[kMostBytes];
    FILE* file = fopen(arguments[4 + below(count - 4)], "rb");
    if (!file) return perror("cannot open a decoder"), 2;
    size_t size = fread(whole, 1, sizeof whole, file);
    fclose(file);
    for (size_t changes = 1 + below(3); changes--;) mutate(whole, size);
    if (!below(20)) size = 4 + below(size - 4);
    /* In a block of its exact size, so that reading one byte too far is caught. */
    unsigned char* bytes = memcpy(malloc(size), whole, size);
    repair_checksum(bytes, size);
    fofe_decoder* decoder = fofe_decoder_load_memory(model, bytes, size);
    free(bytes);
    if (decoder) decode(decoder), ++loaded;
    fofe_decoder_close(decoder);
  }
  fofe_close(model);
  printf("fuzzed the decoder: %zu files loaded, %zu refused\n", loaded, rounds - loaded);
  return !loaded || loaded == rounds; /* either would mean that one half went untested */
}

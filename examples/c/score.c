/* Prints each line's log10 probability, and then the time that scoring took: score MODEL < TEXT */
#include <fofe.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

static void fail(const char* message) {
  fprintf(stderr, "score: %s\n", message);
  exit(1);
}

/* All the input, with a NUL at the end of each line. */
static char* read_lines(size_t* count) {
  char* text = NULL;
  size_t size = 0;
  for (size_t room = 1 << 16; !feof(stdin); room *= 2) {
    if (!(text = realloc(text, room + 1))) fail("there is not enough memory");
    size += fread(text + size, 1, room - size, stdin);
    if (ferror(stdin)) fail("cannot read the input");
  }
  if (memchr(text, 0, size)) fail("the input holds a NUL, so it is not UTF-8 text");
  if (size && text[size - 1] != '\n') text[size++] = '\n';
  *count = 0;
  for (size_t at = 0; at < size; ++at)
    if (text[at] == '\n') text[at] = 0, ++*count;
  return text;
}

int main(int argc, char** argv) {
  if (argc != 2) fail("give a model, and text on the standard input");
  fofe_model* model = fofe_open(argv[1]);
  if (!model) fail(fofe_error());
  size_t count;
  char* text = read_lines(&count);
  double* scores = malloc((count + 1) * sizeof *scores);
  if (!scores) fail("there is not enough memory");

  const clock_t began = clock();
  const char* line = text;
  for (size_t i = 0; i < count; ++i, line += strlen(line) + 1)
    if (fofe_score(model, line, 0, &scores[i]) < 0) fail(fofe_error());
  const double seconds = (double)(clock() - began) / CLOCKS_PER_SEC;

  for (size_t i = 0; i < count; ++i) printf("%.6f\n", scores[i]);
  fprintf(stderr, "%zu lines in %.6f seconds\n", count, seconds);
  free(scores);
  free(text);
  fofe_close(model);
  return 0;
}

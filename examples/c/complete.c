/* Completes the last word of each line, from a model in memory: complete MODEL < TEXT
 * A line that ends with a full stop is learned instead. */
#include <fofe.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void fail(const char* message) {
  fprintf(stderr, "complete: %s\n", message);
  exit(1);
}

/* An app would have these bytes among its assets. */
static fofe_model* open_from_memory(const char* path) {
  FILE* file = fopen(path, "rb");
  if (!file || fseek(file, 0, SEEK_END)) fail("cannot read the model");
  const long size = ftell(file);
  void* bytes = size > 0 ? malloc(size) : NULL;
  rewind(file);
  if (!bytes || !fread(bytes, size, 1, file)) fail("cannot read the model");
  fofe_model* model = fofe_open_memory(bytes, size);
  free(bytes);
  fclose(file);
  return model;
}

static void complete(const fofe_model* model, char* line) {
  char* space = strrchr(line, ' ');
  if (space) *space = 0;
  const char *context = space ? line : "", *prefix = space ? space + 1 : line;
  fofe_suggestion best[3];
  const ptrdiff_t count = fofe_suggest(model, context, prefix, NULL, 0, FOFE_TYPOS, best, 3);
  if (count < 0) fail(fofe_error());
  for (ptrdiff_t i = 0; i < count; ++i) printf("%s%s", i ? " " : "", best[i].word);
  puts("");
}

int main(int argc, char** argv) {
  if (argc != 2) fail("give a model, and text on the standard input");
  fofe_model* general = open_from_memory(argv[1]);
  fofe_model* personal = general ? fofe_adapt(general, NULL, 0, 0) : NULL;
  if (!personal) fail(fofe_error());
  fofe_close(general);

  for (char line[4096]; fgets(line, sizeof line, stdin);) {
    const size_t length = strcspn(line, "\r\n");
    if (length == sizeof line - 1) fail("a line is too long");
    const int finished = length && line[length - 1] == '.';
    line[length - finished] = 0;
    if (!finished)
      complete(personal, line);
    else if (fofe_learn(personal, line, 0) < 0)
      fail(fofe_error());
  }
  fofe_close(personal);
  return 0;
}

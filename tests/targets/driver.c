/* Calls one function of m.c, in a thread with a small stack, on arrays of exactly the right size.
 * Each array comes on stdin as its length and its numbers, and the status and result go to stdout.
 */

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "m.h"

static double *a[8];
static size_t length[8];
static const char *name;
static double status = 99;

#define CALL(function, ...) \
  if (!strcmp(name, #function)) status = m_##function(__VA_ARGS__)
#define OF_X(function) \
  CALL(function, a[1], a[2], a[0]); \
  CALL(function##_near, a[1], a[2], a[3], a[0])
#define OF_T_AND_X(function) \
  CALL(function, 0, a[1], a[2], a[0]); \
  CALL(function##_near, 0, a[1], a[2], a[3], a[0])

static void *call(void *unused) {
  OF_X(psi);
  OF_X(lift);
  OF_X(fibers);
  OF_X(projector);
  OF_X(error_estimate);
  OF_T_AND_X(rhs);
  OF_T_AND_X(jacobian);
  CALL(full_rhs, 0, a[1], a[2], a[0]);
  CALL(full_jacobian, 0, a[1], a[2], a[0]);
  CALL(outputs, 0, a[1], a[2], a[0]);
  CALL(project, a[1], a[2], a[0]);
  CALL(simulate, a[1], a[2], length[2], a[3], *a[4], a[5], a[0]);
  CALL(simulate_full, a[1], a[2], length[2], a[3], *a[4], a[5], a[0]);
  CALL(advance, a[0], length[0] / m_K, *a[1], a[2], *a[3], a[4]);
  CALL(advance_full, a[0], length[0] / m_N, *a[1], a[2], *a[3], a[4]);
  return unused;
}

int main(int argc, char **argv) {
  double count;
  for (int i = 0; fread(&count, sizeof count, 1, stdin); i++) {
    a[i] = malloc((length[i] = (size_t)count) * sizeof(double));
    if (fread(a[i], sizeof(double), length[i], stdin) != length[i]) return 1;
  }
  name = argv[argc - 1];
  pthread_t thread;
  pthread_attr_t small;
  pthread_attr_init(&small);
  pthread_attr_setstacksize(&small, STACK_KB * 1024);
  if (pthread_create(&thread, &small, call, NULL) || pthread_join(thread, NULL)) return 1;
  fwrite(&status, sizeof status, 1, stdout);
  fwrite(a[0], sizeof(double), length[0], stdout);
  for (int i = 0; i < 8; i++) free(a[i]);
  return 0;
}

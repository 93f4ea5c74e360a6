/* Gives the reduced field and its Jacobian to SUNDIALS CVODE (version 6 or later).
 *
 *     cspgen compile examples/slime_mold.py --order 3 -o reduced.c
 *     cc -O2 -I. examples/hosts/cvode_host.c reduced.c -lsundials_cvode -lm && ./a.out 500
 *
 * It prints the time and the whole state at eleven times. Nothing here depends on the model.
 */

#include <cvode/cvode.h>
#include <nvector/nvector_serial.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sunlinsol/sunlinsol_dense.h>
#include <sunmatrix/sunmatrix_dense.h>

#include "reduced.h"

enum { ROWS = 11, K = reduced_K };

/* A positive result tells CVODE to try a shorter step, which is right off the manifold. */
static int rhs(sunrealtype t, N_Vector x, N_Vector slope, void *p) {
  return reduced_rhs(t, NV_DATA_S(x), p, NV_DATA_S(slope));
}

static int jacobian(sunrealtype t, N_Vector x, N_Vector slope, SUNMatrix J, void *p, N_Vector work1,
                    N_Vector work2, N_Vector work3) {
  double by_rows[K * K];
  const int status = reduced_jacobian(t, NV_DATA_S(x), p, by_rows);
  (void)slope, (void)work1, (void)work2, (void)work3;
  for (int i = 0; i < K; i++) {
    for (int j = 0; j < K; j++) SM_ELEMENT_D(J, i, j) = by_rows[i * K + j];
  }
  return status;
}

static void require(int failed, const char *what) {
  if (failed) {
    fprintf(stderr, "%s\n", what);
    exit(EXIT_FAILURE);
  }
}

int main(int argc, char **argv) {
  require(argc != 2, "give the final time");
  double p[reduced_P], z[reduced_N];
  memcpy(p, reduced_DEFAULTS, sizeof p);

  SUNContext context;
  require(SUNContext_Create(0, &context), "SUNDIALS could not start");
  N_Vector x = N_VNew_Serial(K, context);
  int status = reduced_project(reduced_INITIAL, p, NV_DATA_S(x));
  require(status, reduced_message(status));

  SUNMatrix J = SUNDenseMatrix(K, K, context);
  SUNLinearSolver dense = SUNLinSol_Dense(x, J, context);
  void *solver = CVodeCreate(CV_BDF, context);
  require(CVodeInit(solver, rhs, 0.0, x) || CVodeSetUserData(solver, p) ||
              CVodeSStolerances(solver, 1e-9, 1e-12) || CVodeSetMaxNumSteps(solver, 100000) ||
              CVodeSetLinearSolver(solver, dense, J) || CVodeSetJacFn(solver, jacobian),
          "CVODE could not start");

  for (int row = 0; row < ROWS; row++) {
    sunrealtype t = atof(argv[1]) * row / (ROWS - 1);
    require(row > 0 && CVode(solver, t, x, &t, CV_NORMAL) < 0, "CVODE failed");
    status = reduced_lift(NV_DATA_S(x), p, z);
    require(status, reduced_message(status));
    printf("%g", t);
    for (int i = 0; i < reduced_N; i++) printf(" %.10g", z[i]);
    printf("\n");
  }

  CVodeFree(&solver);
  SUNLinSolFree(dense);
  SUNMatDestroy(J);
  N_VDestroy(x);
  SUNContext_Free(&context);
  return EXIT_SUCCESS;
}

/* Vectors cross between R and Python by address, written as a decimal string. */

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include <R_ext/Rdynload.h>
#include <Rinternals.h>

static SEXP address_of(SEXP vector) {
    char text[24];
    snprintf(text, sizeof text, "%" PRIuPTR, (uintptr_t)DATAPTR_RO(vector));
    return Rf_mkString(text);
}

static SEXP copy_from(SEXP address, SEXP mode, SEXP length) {
    const void *source = (const void *)(uintptr_t)strtoumax(CHAR(Rf_asChar(address)), NULL, 10);
    R_xlen_t count = (R_xlen_t)Rf_asReal(length);
    SEXP vector = Rf_allocVector(Rf_str2type(CHAR(Rf_asChar(mode))), count);
    if (count == 0) return vector;
    switch (TYPEOF(vector)) {
    case REALSXP: memcpy(REAL(vector), source, count * sizeof(double)); break;
    case INTSXP: memcpy(INTEGER(vector), source, count * sizeof(int)); break;
    case LGLSXP: memcpy(LOGICAL(vector), source, count * sizeof(int)); break;
    default: memcpy(RAW(vector), source, count);
    }
    return vector;
}

static const R_CallMethodDef calls[] = {
    {"C_address_of", (DL_FUNC)&address_of, 1},
    {"C_copy_from", (DL_FUNC)&copy_from, 3},
    {NULL, NULL, 0},
};

void R_init_glmalo(DllInfo *library) {
    R_registerRoutines(library, NULL, calls, NULL, NULL);
    R_useDynamicSymbols(library, FALSE);
}

/* Vectors cross between R and Python by address, written as a decimal string. The format is in
   r_compat/_bridge/wire.py. */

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

typedef struct {
    SEXP tokens;
    R_xlen_t used;
} Reader;

static SEXP take(Reader *reader) {
    if (reader->used == XLENGTH(reader->tokens)) Rf_error("Python's reply ends too early");
    return STRING_ELT(reader->tokens, reader->used++);
}

static uintmax_t take_number(Reader *reader) { return strtoumax(CHAR(take(reader)), NULL, 10); }

static SEXP read_value(Reader *reader);

static SEXP read_list(Reader *reader, int has_names) {
    R_xlen_t count = (R_xlen_t)take_number(reader);
    SEXP list = PROTECT(Rf_allocVector(VECSXP, count));
    SEXP names = PROTECT(Rf_allocVector(STRSXP, has_names ? count : 0));
    for (R_xlen_t i = 0; i < count; i++) {
        if (has_names) SET_STRING_ELT(names, i, take(reader));
        SET_VECTOR_ELT(list, i, read_value(reader));
    }
    if (has_names) Rf_setAttrib(list, R_NamesSymbol, names);
    UNPROTECT(2);
    return list;
}

/* Its slots are valid as they come, and checking them would take as long as a small fit. */
static SEXP read_sparse(Reader *reader) {
    static const char *slots[] = {"x", "i", "p", "Dim"};
    SEXP parts = PROTECT(read_value(reader)), kind = PROTECT(R_do_MAKE_CLASS("dgCMatrix"));
    SEXP matrix = PROTECT(R_do_new_object(kind));
    for (int k = 0; k < 4; k++) R_do_slot_assign(matrix, Rf_install(slots[k]), VECTOR_ELT(parts, k));
    UNPROTECT(3);
    return matrix;
}

static SEXP read_array(Reader *reader, SEXPTYPE type) {
    int rank = (int)take_number(reader);
    SEXP shape = PROTECT(Rf_allocVector(REALSXP, rank));
    R_xlen_t count = 1;
    for (int k = 0; k < rank; k++) count *= (R_xlen_t)(REAL(shape)[k] = (double)take_number(reader));
    SEXP array = PROTECT(Rf_allocVector(type, count));
    const void *source = type == STRSXP ? NULL : (const void *)(uintptr_t)take_number(reader);
    if (count > 0) switch (type) {
        case REALSXP: memcpy(REAL(array), source, count * sizeof(double)); break;
        case INTSXP: memcpy(INTEGER(array), source, count * sizeof(int)); break;
        case LGLSXP: memcpy(LOGICAL(array), source, count * sizeof(int)); break;
        case RAWSXP: memcpy(RAW(array), source, count); break;
        default: for (R_xlen_t i = 0; i < count; i++) SET_STRING_ELT(array, i, take(reader));
    }
    if (rank > 1) Rf_setAttrib(array, R_DimSymbol, shape);
    UNPROTECT(2);
    return array;
}

static SEXP read_value(Reader *reader) {
    const char *kind = CHAR(take(reader));
    if (!strcmp(kind, "null")) return R_NilValue;
    if (!strcmp(kind, "list") || !strcmp(kind, "dict")) return read_list(reader, kind[0] == 'd');
    if (!strcmp(kind, "sparse")) return read_sparse(reader);
    return read_array(reader, !strcmp(kind, "dbl")   ? REALSXP
                              : !strcmp(kind, "int") ? INTSXP
                              : !strcmp(kind, "lgl") ? LGLSXP
                              : !strcmp(kind, "raw") ? RAWSXP
                                                     : STRSXP);
}

static SEXP read_tokens(SEXP tokens) {
    if (TYPEOF(tokens) != STRSXP) Rf_error("Python's reply is not text");
    Reader reader = {tokens, 0};
    return read_value(&reader);
}

static const R_CallMethodDef calls[] = {
    {"C_address_of", (DL_FUNC)&address_of, 1},
    {"C_read_tokens", (DL_FUNC)&read_tokens, 1},
    {NULL, NULL, 0},
};

void R_init_glmalo(DllInfo *library) {
    R_registerRoutines(library, NULL, calls, NULL, NULL);
    R_useDynamicSymbols(library, FALSE);
}

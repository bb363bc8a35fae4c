/* The language of calc records. */
#ifndef OXIOC_POSTFIX_H
#define OXIOC_POSTFIX_H

#include "oxiocTypes.h"

OXIOC_BEGIN

#define CALCPERFORM_NARGS 21
#define INFIX_TO_POSTFIX_SIZE(size) ((size) * 21 / 6)
#define MAX_INFIX_SIZE 160
#define MAX_POSTFIX_SIZE INFIX_TO_POSTFIX_SIZE(MAX_INFIX_SIZE)
#define CALC_ERR_NONE 0
#define CALC_ERR_SYNTAX 11

/* Every fault is CALC_ERR_SYNTAX, and its cause is logged. */
long postfix(const char *expression, char *compiled, short *error);
long calcPerform(double *arguments, double *result, const char *compiled);
#define calcErrorStr(error) ((error) ? "the expression is not valid" : "No error")

OXIOC_END
#endif

/* Strings, and numbers as text. */
#ifndef OXIOC_TEXT_H
#define OXIOC_TEXT_H

#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "oxiocTypes.h"

OXIOC_BEGIN

#define epicsSnprintf snprintf
#define epicsVsnprintf vsnprintf
#define epicsStdoutPrintf printf
#define epicsGetStdin() stdin
#define epicsGetStdout() stdout
#define epicsGetStderr() stderr
#define epicsStrtod strtod

char *epicsStrDup(const char *text);
char *epicsStrnDup(const char *text, size_t most);
size_t epicsStrnLen(const char *text, size_t most);
int epicsStrCaseCmp(const char *a, const char *b);
int epicsStrnCaseCmp(const char *a, const char *b, size_t most);
char *epicsStrtok_r(char *text, const char *separators, char **rest);
int epicsStrGlobMatch(const char *text, const char *pattern);
unsigned epicsStrHash(const char *text, unsigned seed);
unsigned epicsMemHash(const char *bytes, size_t length, unsigned seed);

int epicsStrnRawFromEscaped(char *raw, size_t size, const char *escaped, size_t length);
int epicsStrnEscapedFromRaw(char *escaped, size_t size, const char *raw, size_t length);
size_t epicsStrnEscapedFromRawSize(const char *raw, size_t length);
int epicsStrPrintEscaped(FILE *file, const char *raw, size_t length);
int dbTranslateEscape(char *raw, const char *escaped);
#define epicsStrSnPrintEscaped epicsStrnEscapedFromRaw

/* Each returns 0 or an S_stdlib code. Without `units`, nothing but blanks may follow the number. */
int epicsParseLong(const char *text, long *to, int base, char **units);
int epicsParseULong(const char *text, unsigned long *to, int base, char **units);
int epicsParseInt8(const char *text, epicsInt8 *to, int base, char **units);
int epicsParseUInt8(const char *text, epicsUInt8 *to, int base, char **units);
int epicsParseInt16(const char *text, epicsInt16 *to, int base, char **units);
int epicsParseUInt16(const char *text, epicsUInt16 *to, int base, char **units);
int epicsParseInt32(const char *text, epicsInt32 *to, int base, char **units);
int epicsParseUInt32(const char *text, epicsUInt32 *to, int base, char **units);
int epicsParseInt64(const char *text, epicsInt64 *to, int base, char **units);
int epicsParseUInt64(const char *text, epicsUInt64 *to, int base, char **units);
int epicsParseDouble(const char *text, double *to, char **units);
int epicsParseFloat(const char *text, float *to, char **units);
#define epicsParseLLong epicsParseInt64
#define epicsParseULLong epicsParseUInt64
#define epicsParseFloat32 epicsParseFloat
#define epicsParseFloat64 epicsParseDouble
#define epicsScanLong(text, to, base) (!epicsParseLong(text, to, base, NULL))
#define epicsScanULong(text, to, base) (!epicsParseULong(text, to, base, NULL))
#define epicsScanLLong(text, to, base) (!epicsParseLLong(text, to, base, NULL))
#define epicsScanULLong(text, to, base) (!epicsParseULLong(text, to, base, NULL))
#define epicsScanDouble(text, to) (!epicsParseDouble(text, to, NULL))
#define epicsScanFloat(text, to) (!epicsParseFloat(text, to, NULL))

OXIOC_END
#endif

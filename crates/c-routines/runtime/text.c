/* Strings, and reading numbers from them. */
#include <ctype.h>
#include <float.h>
#include <fnmatch.h>
#include <math.h>
#include <strings.h>

#include "runtime.h"

char *epicsStrnDup(const char *text, size_t most)
{
    size_t length = strnlen(text, most);
    return memcpy(mallocMustSucceed(length + 1, "epicsStrDup"), text, length);
}

char *epicsStrDup(const char *text) { return epicsStrnDup(text, strlen(text)); }
size_t epicsStrnLen(const char *text, size_t most) { return strnlen(text, most); }
int epicsStrCaseCmp(const char *a, const char *b) { return strcasecmp(a, b); }
int epicsStrnCaseCmp(const char *a, const char *b, size_t most) { return strncasecmp(a, b, most); }
char *epicsStrtok_r(char *text, const char *separators, char **rest) { return strtok_r(text, separators, rest); }
unsigned epicsStrHash(const char *text, unsigned seed) { return epicsMemHash(text, strlen(text), seed); }

/* Only `*` and `?` are special. */
int epicsStrGlobMatch(const char *text, const char *pattern)
{
    char *quoted = mallocMustSucceed(2 * strlen(pattern) + 1, "epicsStrGlobMatch");
    for (char *end = quoted; *pattern; *end++ = *pattern++)
        if (strchr("[\\", *pattern))
            *end++ = '\\';
    int matches = fnmatch(quoted, text, 0) == 0;
    free(quoted);
    return matches;
}

/* Each character that is escaped by a letter, and that letter. */
static const char RAW[] = "\a\b\f\n\r\t\v\\'\"\0", LETTERS[] = "abfnrtv\\'\"0";

/* Reads what follows a backslash. Returns the character, or -1 if it stands for none. */
static int unescape(const char **escaped, const char *end)
{
    char digits[3] = "";
    if (*escaped == end)
        return -1;
    const char letter = *(*escaped)++, *known = strchr(LETTERS, letter);
    if (letter != 'x')
        return (unsigned char)(known ? RAW[known - LETTERS] : letter);
    for (int nth = 0; nth < 2 && *escaped < end && isxdigit((unsigned char)**escaped); nth++)
        digits[nth] = *(*escaped)++;
    return *digits ? (int)strtol(digits, NULL, 16) : -1;
}

int epicsStrnRawFromEscaped(char *raw, size_t size, const char *escaped, size_t length)
{
    size_t count = 0;
    for (const char *end = escaped + strnlen(escaped, length); escaped < end && count + 1 < size;) {
        int next = (unsigned char)*escaped++;
        if (next != '\\' || (next = unescape(&escaped, end)) >= 0)
            raw[count++] = (char)next;
    }
    if (size)
        raw[count] = 0;
    return (int)count;
}

/* Returns the length. */
static int escape(char raw, char text[5])
{
    const char *known = memchr(RAW, raw, sizeof RAW - 1);
    if (known)
        return sprintf(text, "\\%c", LETTERS[known - RAW]);
    return isprint((unsigned char)raw) ? sprintf(text, "%c", raw) : sprintf(text, "\\x%02x", (unsigned char)raw);
}

/* As snprintf does, it returns the length that all of it would take. */
int epicsStrnEscapedFromRaw(char *escaped, size_t size, const char *raw, size_t length)
{
    size_t total = 0;
    if (size)
        *escaped = 0;
    for (char text[5]; length > 0; length--) {
        int more = escape(*raw++, text);
        if (total < size)
            snprintf(escaped + total, size - total, "%s", text);
        total += more;
    }
    return (int)total;
}

size_t epicsStrnEscapedFromRawSize(const char *raw, size_t length)
{
    return epicsStrnEscapedFromRaw(NULL, 0, raw, length);
}

int epicsStrPrintEscaped(FILE *file, const char *raw, size_t length)
{
    size_t size = epicsStrnEscapedFromRawSize(raw, length) + 1;
    char *escaped = mallocMustSucceed(size, "epicsStrPrintEscaped");
    epicsStrnEscapedFromRaw(escaped, size, raw, length);
    int written = fprintf(file, "%s", escaped);
    free(escaped);
    return written;
}

int dbTranslateEscape(char *raw, const char *escaped)
{
    return epicsStrnRawFromEscaped(raw, strlen(escaped) + 1, escaped, strlen(escaped));
}

/* Judges what strtod or one of its like has just done. */
static int verdict(const char *text, char *end, int isZero, char **units)
{
    if (errno == EINVAL)
        return S_stdlib_badBase;
    if (end == text)
        return S_stdlib_noConversion;
    if (errno == ERANGE)
        return isZero ? S_stdlib_underflow : S_stdlib_overflow;
    while (isspace((unsigned char)*end))
        end++;
    if (units)
        *units = end;
    return *end && !units ? S_stdlib_extraneous : 0;
}

/* An unsigned type takes a negative number too, which wraps round. */
#define PARSE_INTEGER(name, type, convert, fits) \
    int name(const char *text, type *to, int base, char **units) \
    { \
        char *end = NULL; \
        errno = 0; \
        long long number = convert(text, &end, base); \
        int status = verdict(text, end, 0, units); \
        if (!status && !(fits)) \
            return S_stdlib_overflow; \
        if (!status) \
            *to = (type)number; \
        return status; \
    }
#define PARSE_SIGNED(name, type) PARSE_INTEGER(name, type, strtoll, (type)number == number)
#define PARSE_UNSIGNED(name, type) \
    PARSE_INTEGER(name, type, strtoull, (unsigned long long)(number < 0 ? ~number : number) <= (type)-1)

PARSE_SIGNED(epicsParseLong, long)
PARSE_SIGNED(epicsParseInt8, epicsInt8)
PARSE_SIGNED(epicsParseInt16, epicsInt16)
PARSE_SIGNED(epicsParseInt32, epicsInt32)
PARSE_SIGNED(epicsParseInt64, epicsInt64)
PARSE_UNSIGNED(epicsParseULong, unsigned long)
PARSE_UNSIGNED(epicsParseUInt8, epicsUInt8)
PARSE_UNSIGNED(epicsParseUInt16, epicsUInt16)
PARSE_UNSIGNED(epicsParseUInt32, epicsUInt32)
PARSE_UNSIGNED(epicsParseUInt64, epicsUInt64)

int epicsParseDouble(const char *text, double *to, char **units)
{
    char *end;
    errno = 0;
    double number = strtod(text, &end);
    int status = verdict(text, end, number == 0, units);
    if (!status)
        *to = number;
    return status;
}

int epicsParseFloat(const char *text, float *to, char **units)
{
    double number;
    int status = epicsParseDouble(text, &number, units);
    if (status)
        return status;
    if (number != 0 && fabs(number) <= FLT_MIN)
        return S_stdlib_underflow;
    if (isfinite(number) && fabs(number) >= FLT_MAX)
        return S_stdlib_overflow;
    *to = (float)number;
    return 0;
}

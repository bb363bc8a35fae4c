/* Base's plain types, its version, and what it defines for the compiler. */
#ifndef OXIOC_TYPES_H
#define OXIOC_TYPES_H

#include <stddef.h>
#include <stdint.h>

/* The release of Base whose behaviour oxioc follows. */
#define EPICS_VERSION 7
#define EPICS_REVISION 0
#define EPICS_MODIFICATION 10
#define EPICS_PATCH_LEVEL 0
#define EPICS_DEV_SNAPSHOT ""
#define EPICS_SITE_VERSION "oxioc"
#define EPICS_VERSION_SHORT "7.0.10"
#define EPICS_VERSION_FULL EPICS_VERSION_SHORT
#define EPICS_VERSION_STRING "EPICS " EPICS_VERSION_FULL
#define epicsReleaseVersion EPICS_VERSION_STRING
#ifndef VERSION_INT
#define VERSION_INT(a, b, c, d) (((a) << 24) | ((b) << 16) | ((c) << 8) | (d))
#endif
#define EPICS_VERSION_INT VERSION_INT(EPICS_VERSION, EPICS_REVISION, EPICS_MODIFICATION, EPICS_PATCH_LEVEL)

#ifdef __cplusplus
#define OXIOC_BEGIN extern "C" {
#define OXIOC_END }
#else
#define OXIOC_BEGIN
#define OXIOC_END
#endif
#define OXIOC_INLINE static __inline__

#define epicsShareAPI
#define epicsShareClass
#define epicsShareDef
#define epicsShareExtern extern
#define epicsShareFunc
#define epicsStdCall

#define EPICS_ALWAYS_INLINE __inline__ __attribute__((always_inline))
#define EPICS_DEPRECATED __attribute__((deprecated))
#define EPICS_FUNCTION __PRETTY_FUNCTION__
#define EPICS_NORETURN __attribute__((noreturn))
#define EPICS_PRINTF_FMT(format) format
#define EPICS_PRINTF_STYLE(text, first) __attribute__((format(__printf__, text, first)))
#define EPICS_UNUSED __attribute__((unused))

#define EPICS_ENDIAN_LITTLE 1234
#define EPICS_ENDIAN_BIG 4321
#define EPICS_BYTE_ORDER __BYTE_ORDER__
#define EPICS_FLOAT_WORD_ORDER __BYTE_ORDER__

#define MAX_STRING_SIZE 40

typedef signed char epicsInt8;
typedef unsigned char epicsUInt8;
typedef short epicsInt16;
typedef unsigned short epicsUInt16, epicsEnum16;
typedef int epicsInt32, epicsStatus;
typedef unsigned epicsUInt32;
__extension__ typedef long long epicsInt64;
__extension__ typedef unsigned long long epicsUInt64;
typedef float epicsFloat32;
typedef double epicsFloat64;
typedef char epicsOldString[MAX_STRING_SIZE];
typedef enum { epicsFalse, epicsTrue } epicsBoolean;
typedef struct {
    unsigned length;
    char *pString;
} epicsString;

typedef enum {
    epicsInt8T, epicsUInt8T, epicsInt16T, epicsUInt16T, epicsEnum16T, epicsInt32T, epicsUInt32T, epicsFloat32T,
    epicsFloat64T, epicsStringT, epicsOldStringT
} epicsType;
#define firstEpicsType epicsInt8T
#define lastEpicsType epicsOldStringT

#endif

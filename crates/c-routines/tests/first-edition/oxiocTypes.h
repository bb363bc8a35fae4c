/* EPICS types, for routines that oxioc runs. */
#ifndef OXIOC_TYPES_H
#define OXIOC_TYPES_H

#include <stddef.h>
#include <stdint.h>

/* The release of Base whose behaviour oxioc follows. */
#define EPICS_VERSION 7
#define EPICS_REVISION 0
#define EPICS_MODIFICATION 10
#define EPICS_PATCH_LEVEL 0
#define VERSION_INT(a, b, c, d) ((a) << 24 | (b) << 16 | (c) << 8 | (d))
#define EPICS_VERSION_INT VERSION_INT(EPICS_VERSION, EPICS_REVISION, EPICS_MODIFICATION, EPICS_PATCH_LEVEL)

#define epicsShareAPI
#define epicsShareExtern extern
#define epicsShareFunc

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

#endif

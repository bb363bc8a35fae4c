/* The part of EPICS Base's interface that oxioc offers to sub and aSub routines, in C or C++. */
#ifndef OXIOC_H
#define OXIOC_H

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "oxiocTypes.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Constants */

#ifndef TRUE
#define TRUE 1
#endif
#ifndef FALSE
#define FALSE 0
#endif
#define NELEMENTS(array) (sizeof(array) / sizeof((array)[0]))
#define PVNAME_STRINGSZ 61
#define POSIX_TIME_AT_EPICS_EPOCH 631152000u

#define OXIOC_TYPES(prefix) \
    prefix##STRING, prefix##CHAR, prefix##UCHAR, prefix##SHORT, prefix##USHORT, prefix##LONG, prefix##ULONG, \
    prefix##INT64, prefix##UINT64, prefix##FLOAT, prefix##DOUBLE, prefix##ENUM
typedef enum { OXIOC_TYPES(menuFtype) } menuFtype;
typedef enum { OXIOC_TYPES(DBF_) } dbfType;
enum { OXIOC_TYPES(DBR_) };

typedef enum { epicsSevNone, epicsSevMinor, epicsSevMajor, epicsSevInvalid } epicsAlarmSeverity;
typedef enum { menuAlarmSevrNO_ALARM, menuAlarmSevrMINOR, menuAlarmSevrMAJOR, menuAlarmSevrINVALID } menuAlarmSevr;
enum { NO_ALARM, MINOR_ALARM, MAJOR_ALARM, INVALID_ALARM };
enum {
    READ_ALARM = 1, WRITE_ALARM, HIHI_ALARM, HIGH_ALARM, LOLO_ALARM, LOW_ALARM, STATE_ALARM, COS_ALARM, COMM_ALARM,
    TIMEOUT_ALARM, HW_LIMIT_ALARM, CALC_ALARM, SCAN_ALARM, LINK_ALARM, SOFT_ALARM, BAD_SUB_ALARM, UDF_ALARM,
    DISABLE_ALARM, SIMM_ALARM, READ_ACCESS_ALARM, WRITE_ACCESS_ALARM
};
enum { DBE_VALUE = 1, DBE_LOG = 2, DBE_ARCHIVE = 2, DBE_ALARM = 4, DBE_PROPERTY = 8 };
enum { priorityLow, priorityMedium, priorityHigh };
enum { epicsTimeEventDeviceTime = -2, epicsTimeOK = 0 };
typedef enum { aSubLFLG_IGNORE, aSubLFLG_READ } aSubLFLG;
typedef enum { aSubEFLG_NEVER, aSubEFLG_ON_CHANGE, aSubEFLG_ALWAYS } aSubEFLG;
typedef enum { errlogInfo, errlogMinor, errlogMajor, errlogFatal } errlogSevEnum;

/* Structs */

typedef struct epicsTimeStamp {
    epicsUInt32 secPastEpoch, nsec;
} epicsTimeStamp;

struct dbCommon;
typedef struct typed_rset {
    long (*process)(struct dbCommon *);
} rset;

#include "oxiocRecords.h"

typedef struct callbackPvt {
    void (*callback)(struct callbackPvt *);
    int priority;
    void *user, *timer;
} epicsCallback, CALLBACK;

typedef struct dbAddr {
    dbCommon *precord;
    long no_elements;
    short field_type, field_size, dbr_field_type;
    char name[128];
} dbAddr, DBADDR;

typedef void (*REGISTRYFUNCTION)(void);
typedef struct registryFunctionRef {
    const char *name;
    REGISTRYFUNCTION addr;
} registryFunctionRef;

/* The way into the IOC, which dlload fills in. The number in each symbol is the version of these headers. */

struct oxiocTable {
    int (*addFunction)(const char *, REGISTRYFUNCTION);
    void (*log)(int, const char *);
    void (*now)(epicsTimeStamp *);
    void (*lock)(void *);
    void (*unlock)(void *);
    long (*process)(void *);
    int (*scanOnce)(void *);
    int (*raise)(void *, epicsEnum16, epicsEnum16, const char *);
    int (*post)(void *, const void *, unsigned);
    void (*postEvent)(const char *);
    int (*request)(epicsCallback *);
    void (*requestDelayed)(epicsCallback *, double);
    void (*cancelDelayed)(epicsCallback *);
    long (*find)(dbAddr *);
    long (*get)(const dbAddr *, int, void *, long *);
    long (*put)(const dbAddr *, int, const void *, long);
};

#define OXIOC_SHARED __attribute__((weak, visibility("default")))
#define OXIOC_INLINE static __inline__
#define OXIOC_PRINTF(text) __attribute__((format(printf, text, text + 1)))
#define OXIOC_FORMAT(buffer, format) \
    va_list arguments; \
    va_start(arguments, format); \
    vsnprintf(buffer, sizeof buffer, format ? format : "", arguments); \
    va_end(arguments)

OXIOC_SHARED const struct oxiocTable *oxioc1;

/* Registering */

#define epicsRegisterFunction(name) OXIOC_SHARED REGISTRYFUNCTION oxioc1Function_##name = (REGISTRYFUNCTION)name
#define epicsExportRegistrar(name) OXIOC_SHARED REGISTRYFUNCTION oxioc1Registrar_##name = name
#define epicsExportAddress(type, name) OXIOC_SHARED void *oxioc1Address_##name = (void *)&name

OXIOC_INLINE int registryFunctionAdd(const char *name, REGISTRYFUNCTION function)
{
    return oxioc1->addFunction(name, function);
}

OXIOC_INLINE int registryFunctionRefAdd(registryFunctionRef *functions, int count)
{
    for (; count > 0; count--, functions++)
        registryFunctionAdd(functions->name, functions->addr);
    return 1;
}

/* Logging, memory and text */

OXIOC_PRINTF(2) OXIOC_INLINE int errlogSevPrintf(errlogSevEnum severity, const char *format, ...)
{
    char message[1024];
    OXIOC_FORMAT(message, format);
    oxioc1->log(severity, message);
    return (int)strlen(message);
}

#define errlogPrintf(...) errlogSevPrintf(errlogInfo, __VA_ARGS__)
#define errlogMessage(message) errlogPrintf("%s", message)
#define epicsPrintf errlogPrintf
#define epicsSnprintf snprintf
#define epicsVsnprintf vsnprintf
#define epicsStrtod strtod

OXIOC_INLINE void *callocMustSucceed(size_t count, size_t size, const char *purpose)
{
    void *memory = calloc(count ? count : 1, size ? size : 1);
    if (!memory) {
        errlogSevPrintf(errlogFatal, "out of memory: %s", purpose);
        abort();
    }
    return memory;
}

#define mallocMustSucceed(size, purpose) callocMustSucceed(1, size, purpose)

OXIOC_INLINE char *epicsStrDup(const char *text)
{
    return strcpy((char *)mallocMustSucceed(strlen(text) + 1, "epicsStrDup"), text);
}

/* Time */

OXIOC_INLINE int epicsTimeGetCurrent(epicsTimeStamp *now)
{
    oxioc1->now(now);
    return epicsTimeOK;
}

OXIOC_INLINE double epicsTimeDiffInSeconds(const epicsTimeStamp *end, const epicsTimeStamp *start)
{
    return (double)end->secPastEpoch - start->secPastEpoch + ((double)end->nsec - start->nsec) / 1e9;
}

OXIOC_INLINE void epicsTimeAddSeconds(epicsTimeStamp *stamp, double seconds)
{
    epicsInt64 second = 1000000000, step = (epicsInt64)(seconds * 1e9 + (seconds < 0 ? -0.5 : 0.5));
    epicsInt64 total = stamp->secPastEpoch * second + stamp->nsec + step;
    stamp->secPastEpoch = (epicsUInt32)(total / second);
    stamp->nsec = (epicsUInt32)(total % second);
}

/* Records */

OXIOC_INLINE void dbScanLock(dbCommon *record) { oxioc1->lock(record); }
OXIOC_INLINE void dbScanUnlock(dbCommon *record) { oxioc1->unlock(record); }
OXIOC_INLINE long dbProcess(dbCommon *record) { return oxioc1->process(record); }
OXIOC_INLINE int scanOnce(dbCommon *record) { return oxioc1->scanOnce(record); }
OXIOC_INLINE int db_post_events(void *record, void *field, unsigned mask) { return oxioc1->post(record, field, mask); }

OXIOC_INLINE int recGblSetSevr(void *record, epicsEnum16 status, epicsEnum16 severity)
{
    return oxioc1->raise(record, status, severity, NULL);
}

OXIOC_PRINTF(4)
OXIOC_INLINE int recGblSetSevrMsg(void *record, epicsEnum16 status, epicsEnum16 severity, const char *format, ...)
{
    char message[MAX_STRING_SIZE];
    OXIOC_FORMAT(message, format);
    return oxioc1->raise(record, status, severity, message);
}

OXIOC_INLINE void recGblRecordError(long status, void *record, const char *message)
{
    errlogSevPrintf(errlogMajor, "%s: %s (status %ld)", record ? ((dbCommon *)record)->name : "?", message, status);
}

/* Events. A handle is a copy of the name, so keep it rather than asking again. */

typedef char *EVENTPVT;
OXIOC_INLINE EVENTPVT eventNameToHandle(const char *name) { return name && *name ? epicsStrDup(name) : NULL; }
OXIOC_INLINE void postEvent(EVENTPVT event) { oxioc1->postEvent(event); }

OXIOC_INLINE void post_event(int number)
{
    char name[16];
    snprintf(name, sizeof name, "%d", number);
    postEvent(name);
}

/* Fields, by name */

OXIOC_INLINE long dbNameToAddr(const char *name, dbAddr *address)
{
    memset(address, 0, sizeof *address);
    if (!name || strlen(name) >= sizeof address->name)
        return -1;
    strcpy(address->name, name);
    return oxioc1->find(address);
}

/* Only the value can be read: any option is refused. */
OXIOC_INLINE long dbGetField(dbAddr *address, short type, void *buffer, long *options, long *count, void *log)
{
    return (options && *options) || log ? -1 : oxioc1->get(address, type, buffer, count);
}

#define dbGet dbGetField

OXIOC_INLINE long dbPutField(dbAddr *address, short type, const void *buffer, long count)
{
    return oxioc1->put(address, type, buffer, count);
}

/* Callbacks */

#define callbackSetCallback(function, request) ((request)->callback = (function))
#define callbackSetPriority(level, request) ((request)->priority = (level))
#define callbackSetUser(pointer, request) ((request)->user = (void *)(pointer))
#define callbackGetUser(pointer, request) ((pointer) = (request)->user)

OXIOC_INLINE int callbackRequest(epicsCallback *request) { return oxioc1->request(request); }
OXIOC_INLINE void callbackRequestDelayed(epicsCallback *request, double delay) { oxioc1->requestDelayed(request, delay); }
OXIOC_INLINE void callbackCancelDelayed(epicsCallback *request) { oxioc1->cancelDelayed(request); }

OXIOC_INLINE void oxiocProcessUser(epicsCallback *request)
{
    dbCommon *record = (dbCommon *)request->user;
    if (record)
        record->rset->process(record);
}

OXIOC_INLINE void callbackSetProcess(epicsCallback *request, int priority, void *record)
{
    callbackSetCallback(oxiocProcessUser, request);
    callbackSetPriority(priority, request);
    callbackSetUser(record, request);
}

OXIOC_INLINE int callbackRequestProcessCallback(epicsCallback *request, int priority, void *record)
{
    callbackSetProcess(request, priority, record);
    return callbackRequest(request);
}

OXIOC_INLINE void callbackRequestProcessCallbackDelayed(epicsCallback *request, int priority, void *record, double delay)
{
    callbackSetProcess(request, priority, record);
    callbackRequestDelayed(request, delay);
}

#ifdef __cplusplus
}
#endif
#endif

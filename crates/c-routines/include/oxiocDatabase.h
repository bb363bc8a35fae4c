/* Working with records: locks, alarms, monitors, scans, callbacks, and fields by name. */
#ifndef OXIOC_DATABASE_H
#define OXIOC_DATABASE_H

#include <stdarg.h>

#include "oxiocMenus.h"
#include "oxiocTables.h"
#include "oxiocTime.h"

OXIOC_BEGIN

#define PVNAME_STRINGSZ 61
#define PVNAME_SZ 60
#define PVLINK_STRINGSZ 1024
#define DB_MAX_CHOICES 30
#define DB_UNITS_SIZE 16
#define DB_AMSG_SIZE 40
#define HAS_ALARM_MESSAGE 1

/* Whether records scan. */
extern volatile int interruptAccept;

/* Records */

void dbScanLock(struct dbCommon *record);
void dbScanUnlock(struct dbCommon *record);
long dbProcess(struct dbCommon *record);
int db_post_events(void *record, void *field, unsigned mask);

int recGblSetSevr(void *record, epicsEnum16 status, epicsEnum16 severity);
int recGblSetSevrMsg(void *record, epicsEnum16 status, epicsEnum16 severity, const char *format, ...)
    EPICS_PRINTF_STYLE(4, 5);
int recGblSetSevrVMsg(void *record, epicsEnum16 status, epicsEnum16 severity, const char *format, va_list arguments);
unsigned short recGblResetAlarms(void *record);
void recGblGetTimeStamp(void *record);
void recGblFwdLink(void *record);
void recGblRecordError(long status, void *record, const char *message);

long cvtRawToEngBpt(double *value, short linr, short init, void **table, short *segment);
long cvtEngToRawBpt(double *value, short linr, short init, void **table, short *segment);

/* Scans */

typedef char *EVENTPVT;
typedef void (*io_scan_complete)(void *user, IOSCANPVT source, int priority);
typedef void (*once_complete)(void *user, struct dbCommon *record);

void scanIoInit(IOSCANPVT *source);
unsigned scanIoRequest(IOSCANPVT source);
unsigned scanIoImmediate(IOSCANPVT source, int priority);
void scanIoSetComplete(IOSCANPVT source, io_scan_complete complete, void *user);
EVENTPVT eventNameToHandle(const char *name);
void postEvent(EVENTPVT event);
void post_event(int number);
int scanOnce(struct dbCommon *record);
int scanOnceCallback(struct dbCommon *record, once_complete complete, void *user);
void scanAdd(struct dbCommon *record);
void scanDelete(struct dbCommon *record);
double scanPeriod(int scan);

/* Callbacks */

enum { priorityLow, priorityMedium, priorityHigh };
#define NUM_CALLBACK_PRIORITIES 3

typedef struct callbackPvt {
    void (*callback)(struct callbackPvt *);
    int priority;
    void *user, *timer;
} epicsCallback, CALLBACK;
typedef void (*CALLBACKFUNC)(epicsCallback *);

#define callbackSetCallback(function, request) ((request)->callback = (function))
#define callbackSetPriority(level, request) ((request)->priority = (level))
#define callbackGetPriority(level, request) ((level) = (request)->priority)
#define callbackSetUser(pointer, request) ((request)->user = (void *)(pointer))
#define callbackGetUser(pointer, request) ((pointer) = (request)->user)

int callbackRequest(epicsCallback *request);
void callbackRequestDelayed(epicsCallback *request, double seconds);
void callbackCancelDelayed(epicsCallback *request);
void callbackSetProcess(epicsCallback *request, int priority, void *record);
int callbackRequestProcessCallback(epicsCallback *request, int priority, void *record);
void callbackRequestProcessCallbackDelayed(epicsCallback *request, int priority, void *record, double seconds);

/* Record types and their fields */

typedef struct dbFldDes {
    char *name, *prompt;
    dbfType field_type;
    short indRecordType, size;
    unsigned short offset;
} dbFldDes;

typedef struct dbRecordType {
    char *name;
    dbFldDes **papFldDes, *pvalFldDes;
    short no_fields;
} dbRecordType;

typedef struct dbBase dbBase, DBBASE;
extern struct dbBase *pdbbase;

/* Fields, by name */

typedef struct dbAddr {
    struct dbCommon *precord;
    long no_elements;
    short field_type, field_size, dbr_field_type;
    char name[128];
    void *pfield;
    dbFldDes *pfldDes;
} dbAddr, DBADDR;

long dbNameToAddr(const char *name, dbAddr *address);
long dbGetField(dbAddr *address, short type, void *buffer, long *options, long *count, void *log);
long dbGet(dbAddr *address, short type, void *buffer, long *options, long *count, void *log);
long dbPutField(dbAddr *address, short type, const void *buffer, long count);
long dbPut(dbAddr *address, short type, const void *buffer, long count);
long dbValueSize(short type);
long dbBufferSize(short type, long options, long count);
#define dbGetFieldIndex(address) ((address)->pfldDes->indRecordType)

/* The options of a get. What they ask for comes before the value, in this order. */
enum {
    DBR_STATUS = 1, DBR_AMSG = 2, DBR_UNITS = 4, DBR_PRECISION = 8, DBR_TIME = 0x10, DBR_UTAG = 0x20,
    DBR_ENUM_STRS = 0x40, DBR_GR_LONG = 0x80, DBR_GR_DOUBLE = 0x100, DBR_CTRL_LONG = 0x200, DBR_CTRL_DOUBLE = 0x400,
    DBR_AL_LONG = 0x800, DBR_AL_DOUBLE = 0x1000
};
#define DBRstatus epicsUInt16 status, severity, acks, ackt;
#define DBRamsg char amsg[DB_AMSG_SIZE];
#define DBRunits char units[DB_UNITS_SIZE];
#define DBRprecision union { long dp; double unused; } precision;
#define DBRtime epicsTimeStamp time;
#define DBRutag epicsUTag utag;
#define DBRenumStrs epicsUInt32 no_str, padenumStrs; char strs[DB_MAX_CHOICES][MAX_STRING_SIZE];
#define DBRgrLong epicsInt32 upper_disp_limit, lower_disp_limit;
#define DBRgrDouble epicsFloat64 upper_disp_limit, lower_disp_limit;
#define DBRctrlLong epicsInt32 upper_ctrl_limit, lower_ctrl_limit;
#define DBRctrlDouble epicsFloat64 upper_ctrl_limit, lower_ctrl_limit;
#define DBRalLong epicsInt32 upper_alarm_limit, upper_warning_limit, lower_warning_limit, lower_alarm_limit;
#define DBRalDouble epicsFloat64 upper_alarm_limit, upper_warning_limit, lower_warning_limit, lower_alarm_limit;
struct dbr_status { DBRstatus };
struct dbr_units { DBRunits };
struct dbr_precision { DBRprecision };
struct dbr_time { DBRtime };
struct dbr_enumStrs { DBRenumStrs };
struct dbr_grDouble { DBRgrDouble };
struct dbr_ctrlDouble { DBRctrlDouble };
struct dbr_alDouble { DBRalDouble };

/* These run the shell's commands. */
int dbLoadDatabase(const char *file, const char *path, const char *macros);
int dbLoadRecords(const char *file, const char *macros);

OXIOC_END
#endif

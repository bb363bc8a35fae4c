/* Base's ways to work with a record or a field, in terms of the IOC's few. */
#include "runtime.h"

volatile int interruptAccept;

/* C only ever passes it on. */
struct dbBase {
    char nothing;
} *pdbbase = &(struct dbBase){0};

#define CONDITION_NAME(word, capitals) #capitals,
const char *epicsAlarmConditionStrings[ALARM_NSTATUS] = {"NO_ALARM", OXIOC_CONDITIONS(CONDITION_NAME)};
const char *epicsAlarmSeverityStrings[ALARM_NSEV] = {"NO_ALARM", "MINOR", "MAJOR", "INVALID"};

#define TYPE(name) {"DBF_" #name, DBF_##name}
mapdbfType pamapdbfType[DBF_NTYPES] = {
    TYPE(STRING), TYPE(CHAR),   TYPE(UCHAR),  TYPE(SHORT),   TYPE(USHORT),  TYPE(LONG),
    TYPE(ULONG),  TYPE(INT64),  TYPE(UINT64), TYPE(FLOAT),   TYPE(DOUBLE),  TYPE(ENUM),
    TYPE(MENU),   TYPE(DEVICE), TYPE(INLINK), TYPE(OUTLINK), TYPE(FWDLINK), TYPE(NOACCESS),
};

long dbValueSize(short type)
{
    static const char sizes[] = {MAX_STRING_SIZE, 1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 2};
    return VALID_DB_REQ(type) ? sizes[type] : 0;
}

static long takeAny(struct dbCommon *record EPICS_UNUSED) { return 0; }
dsxt devSoft_DSXT = {takeAny, takeAny};

int registryFunctionRefAdd(registryFunctionRef *functions, int count)
{
    for (; count > 0; count--, functions++)
        registryFunctionAdd(functions->name, functions->addr);
    return 1;
}

int recGblSetSevr(void *record, epicsEnum16 status, epicsEnum16 severity)
{
    return oxiocRaise(record, status, severity, NULL);
}

int recGblSetSevrVMsg(void *record, epicsEnum16 status, epicsEnum16 severity, const char *format, va_list arguments)
{
    char message[DB_AMSG_SIZE];
    vsnprintf(message, sizeof message, format ? format : "", arguments);
    return oxiocRaise(record, status, severity, message);
}

int recGblSetSevrMsg(void *record, epicsEnum16 status, epicsEnum16 severity, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    int isWorst = recGblSetSevrVMsg(record, status, severity, format, arguments);
    va_end(arguments);
    return isWorst;
}

int scanOnce(struct dbCommon *record) { return scanOnceCallback(record, NULL, NULL); }

void post_event(int number)
{
    char name[16];
    snprintf(name, sizeof name, "%d", number);
    postEvent(name);
}

static void processUser(epicsCallback *request) { oxiocProcess(request->user); }

void callbackSetProcess(epicsCallback *request, int priority, void *record)
{
    request->callback = processUser, request->priority = priority, request->user = record;
}

int callbackRequestProcessCallback(epicsCallback *request, int priority, void *record)
{
    callbackSetProcess(request, priority, record);
    return callbackRequest(request);
}

void callbackRequestProcessCallbackDelayed(epicsCallback *request, int priority, void *record, double seconds)
{
    callbackSetProcess(request, priority, record);
    callbackRequestDelayed(request, seconds);
}

/* Returns where the options of a get end and the value starts. Those that cannot be met are cleared. */
static void *packOptions(void *buffer, long *options, const struct oxiocFacts *facts)
{
    char *end = buffer;
    const double *display = facts->display, *control = facts->control, *alarms = facts->alarms;
#define PACK(option, members, ...) \
    if (*options & option) { \
        struct { members } part = {__VA_ARGS__}; \
        end = mempcpy(end, &part, sizeof part); \
    }
#define PACK_TEXT(option, text) \
    if (*options & option) \
        end = mempcpy(end, text, sizeof text);
    /* A limit that is not in use is NaN, which as an integer is 0. */
#define WHOLE(limit) (limit == limit ? (epicsInt32)limit : 0)
    PACK(DBR_STATUS, DBRstatus, facts->status, facts->severity, facts->acks, facts->ackt)
    PACK_TEXT(DBR_AMSG, facts->message)
    PACK_TEXT(DBR_UNITS, facts->units)
    PACK(DBR_PRECISION, DBRprecision, {facts->precision})
    PACK(DBR_TIME, DBRtime, facts->time)
    PACK(DBR_UTAG, DBRutag, facts->tag)
    PACK(DBR_ENUM_STRS, epicsUInt32 count; epicsUInt32 padding;, facts->labels, 0)
    PACK_TEXT(DBR_ENUM_STRS, facts->label)
    PACK(DBR_GR_LONG, DBRgrLong, WHOLE(display[1]), WHOLE(display[0]))
    PACK(DBR_GR_DOUBLE, DBRgrDouble, display[1], display[0])
    PACK(DBR_CTRL_LONG, DBRctrlLong, WHOLE(control[1]), WHOLE(control[0]))
    PACK(DBR_CTRL_DOUBLE, DBRctrlDouble, control[1], control[0])
    PACK(DBR_AL_LONG, DBRalLong, WHOLE(alarms[3]), WHOLE(alarms[2]), WHOLE(alarms[1]), WHOLE(alarms[0]))
    PACK(DBR_AL_DOUBLE, DBRalDouble, alarms[3], alarms[2], alarms[1], alarms[0])
    if (facts->type != DBF_ENUM)
        *options &= ~DBR_ENUM_STRS;
    if (facts->type != DBF_FLOAT && facts->type != DBF_DOUBLE)
        *options &= ~DBR_PRECISION;
    return end;
}

long dbBufferSize(short type, long options, long count)
{
    struct oxiocFacts packed[2];
    return (char *)packOptions(packed, &options, &(struct oxiocFacts){0}) - (char *)packed + count * dbValueSize(type);
}

long dbGetField(dbAddr *address, short type, void *buffer, long *options, long *count, void *log)
{
    struct oxiocFacts facts;
    if (log)
        return S_db_errArg;
    if (!options || !*options)
        return oxiocGet(address, type, buffer, count);
    /* The value and the rest are to be of one moment. */
    dbScanLock(address->precord);
    long status = oxiocDescribe(address, &facts);
    status = status ? status : oxiocGet(address, type, packOptions(buffer, options, &facts), count);
    dbScanUnlock(address->precord);
    return status;
}

long dbGet(dbAddr *address, short type, void *buffer, long *options, long *count, void *log)
{
    return dbGetField(address, type, buffer, options, count, log);
}

long dbPutField(dbAddr *address, short type, const void *buffer, long count)
{
    return oxiocPut(address, type, buffer, count);
}
long dbPut(dbAddr *address, short type, const void *buffer, long count)
{
    return oxiocStore(address, type, buffer, count);
}

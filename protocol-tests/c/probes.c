/* Device support for every record type that takes any, written for EPICS Base.
 *
 * A probe's address seeds a dice, which decides at each call whether it fails, converts, completes later and so on. It
 * writes what it saw of its record into DESC, so a client can compare that too.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <alarm.h>
#include <callback.h>
#include <dbAccess.h>
#include <dbScan.h>
#include <devSup.h>
#include <menuFtype.h>
#include <recGbl.h>

#include <aaiRecord.h>
#include <aaoRecord.h>
#include <aiRecord.h>
#include <aoRecord.h>
#include <biRecord.h>
#include <boRecord.h>
#include <calcoutRecord.h>
#include <eventRecord.h>
#include <histogramRecord.h>
#include <int64inRecord.h>
#include <int64outRecord.h>
#include <longinRecord.h>
#include <longoutRecord.h>
#include <lsiRecord.h>
#include <lsoRecord.h>
#include <mbbiDirectRecord.h>
#include <mbbiRecord.h>
#include <mbboDirectRecord.h>
#include <mbboRecord.h>
#include <printfRecord.h>
#include <stringinRecord.h>
#include <stringoutRecord.h>
#include <subArrayRecord.h>
#include <waveformRecord.h>

#include <epicsExport.h>

enum { CONVERT = 0, NO_CONVERT = 2 };

typedef struct {
    unsigned dice;
    epicsCallback later;
} Probe;

static int roll(void *record, int sides)
{
    Probe *probe = ((dbCommon *)record)->dpvt;
    probe->dice = probe->dice * 1103515245 + 12345;
    return (probe->dice >> 16) % sides;
}

static long addRecord(dbCommon *record)
{
    DBLINK *link = dbGetDevLink(record);
    Probe *probe = calloc(1, sizeof *probe);
    probe->dice = link->type == VME_IO ? link->value.vmeio.card * 100 + link->value.vmeio.signal
                                       : atoi(link->value.instio.string);
    record->dpvt = probe;
    return 0;
}

static long delRecord(dbCommon *record)
{
    if (roll(record, 4) == 0)
        return -1;
    free(record->dpvt);
    return 0;
}

static long extend(int after)
{
    static dsxt extension = {addRecord, delRecord};
    if (!after)
        devExtend(&extension);
    return 0;
}

/* The part of init_record that all share. Base has yet to add an aai or an aao. */
static void start(void *record)
{
    if (!((dbCommon *)record)->dpvt)
        addRecord(record);
}

/* The part of a read or a write that all share. Returns whether that has decided `status`. */
static int begin(void *any, double value, double raw, long *status)
{
    dbCommon *record = any;
    Probe *probe = record->dpvt;
    snprintf(record->desc, sizeof record->desc, "%g %g p%d u%d %d/%d %d/%d", value, raw, record->pact, record->udf,
             record->nsta, record->nsev, record->stat, record->sevr);
    *status = 0;
    switch (roll(record, 10)) {
    case 0:
        recGblSetSevrMsg(record, COMM_ALARM, INVALID_ALARM, "no answer to %g", value);
        /* fall through */
    case 1:
        *status = -1;
        return 1;
    case 2:
        recGblSetSevr(record, HW_LIMIT_ALARM, MINOR_ALARM);
        break;
    case 3:
    case 4:
        if (record->pact)
            break;
        record->pact = TRUE;
        callbackRequestProcessCallback(&probe->later, record->prio, record);
        return 1;
    }
    if (record->tse == epicsTimeEventDeviceTime)
        record->time = (epicsTimeStamp){1000 + roll(record, 100), 5};
    return 0;
}

/* An input or a first value: either a raw one, or a finished one that may leave the record undefined. */
#define GIVE(record) \
    (roll(record, 3) ? ((record)->rval = roll(record, 40), CONVERT) \
                     : ((record)->val = roll(record, 3), (record)->udf = roll(record, 4) == 0, NO_CONVERT))

/* Sets some of the elements, and returns how many. */
static epicsUInt32 fill(void *record, void *elements, int type, epicsUInt32 most)
{
    epicsUInt32 count = roll(record, most + 1), nth;
    for (nth = 0; nth < count; nth++) {
        char *element = (char *)elements + nth * dbValueSize(type);
        memset(element, 0, dbValueSize(type));
        switch (type) {
        case menuFtypeSTRING: sprintf(element, "%d", roll(record, 9)); break;
        case menuFtypeFLOAT: *(float *)element = roll(record, 9) / 2.0f; break;
        case menuFtypeDOUBLE: *(double *)element = roll(record, 9) / 4.0; break;
        default: *element = roll(record, 9);
        }
    }
    return count;
}

static double sum(const void *elements, int type, epicsUInt32 count)
{
    const unsigned char *bytes = elements;
    double total = 0;
    long nth;
    for (nth = 0; nth < count * dbValueSize(type); nth += type == menuFtypeSTRING ? MAX_STRING_SIZE : 1)
        total += bytes[nth];
    return total;
}

/* Two old, untyped tables: one that is extended, for INST_IO, and one that is not, for VME_IO. */
#define PROBE(type, first, value, raw, work, linconv) \
    static long type##Init(type##Record *r) \
    { \
        start(r); \
        return first; \
    } \
    static long type##Work(type##Record *r) \
    { \
        long status; \
        return begin(r, value, raw, &status) ? status : (work); \
    } \
    static struct { \
        long number; \
        DEVSUPFUN report, init, init_record, get_ioint_info, io, special_linconv; \
    } type##Probe = {6, NULL, extend, type##Init, NULL, type##Work, linconv}, \
      type##Card = {6, NULL, NULL, type##Init, NULL, type##Work, linconv}; \
    epicsExportAddress(dset, type##Probe); \
    epicsExportAddress(dset, type##Card)

#define LINEAR(r) ((r)->eslo = ((r)->eguf - (r)->egul) / 32, 0)
static long aiLinconv(aiRecord *r, int after) { return after ? LINEAR(r) : 0; }
static long aoLinconv(aoRecord *r, int after) { return after ? LINEAR(r) : 0; }
#define SHIFT(r) ((r)->mask <<= (r)->shft, 0)
#define FILL(r, most) ((r)->nord = fill(r, (r)->bptr, (r)->ftvl, most), 0)
#define SAY(r, size) (snprintf((r)->val, size, "word %d", roll(r, 3)), (r)->udf = roll(r, 4) == 0, 0)

PROBE(ai, LINEAR(r), r->val, r->rval, GIVE(r), aiLinconv);
PROBE(ao, (LINEAR(r), GIVE(r)), r->oval, r->rval, (r->rbv = r->rval + roll(r, 2), 0), aoLinconv);
PROBE(bi, (r->mask = 4, 0), r->val, r->rval, GIVE(r), NULL);
PROBE(bo, (r->mask = 4, GIVE(r)), r->val, r->rval, (r->rbv = r->rval, 0), NULL);
PROBE(mbbi, SHIFT(r), r->val, r->mask, GIVE(r), NULL);
PROBE(mbbo, (SHIFT(r), GIVE(r)), r->val, r->rval, (r->rbv = r->rval & r->mask, 0), NULL);
PROBE(mbbiDirect, SHIFT(r), r->val, r->mask, GIVE(r), NULL);
PROBE(mbboDirect, (SHIFT(r), GIVE(r)), r->val, r->rval, (r->rbv = r->rval & r->mask, 0), NULL);
PROBE(longin, 0, r->val, r->hihi, (r->val = roll(r, 12), 0), NULL);
PROBE(int64in, 0, r->val, r->lolo, (r->val = roll(r, 12) + (roll(r, 5) ? 0 : 1LL << 60), 0), NULL);
PROBE(longout, (roll(r, 2) ? (r->val = 3, r->udf = 0) : 0), r->val, r->drvh, 0, NULL);
PROBE(int64out, 0, r->val, r->drvl, 0, NULL);
PROBE(calcout, 0, r->oval, r->a, 0, NULL);
PROBE(event, 0, strlen(r->val), 0, (SAY(r, sizeof r->val), r->epvt = eventNameToHandle(r->val), 0), NULL);
PROBE(stringin, (roll(r, 2) ? SAY(r, sizeof r->val) : 0), strlen(r->val), 0, SAY(r, sizeof r->val), NULL);
PROBE(stringout, 0, strlen(r->val), r->val[0], 0, NULL);
PROBE(lsi, 0, strlen(r->val), r->sizv, (SAY(r, r->sizv), r->len = strlen(r->val) + 1, 0), NULL);
PROBE(lso, 0, strlen(r->val), r->len, 0, NULL);
PROBE(printf, 0, strlen(r->val), r->len, 0, NULL);
PROBE(waveform, 0, sum(r->bptr, r->ftvl, r->nord), r->nord, FILL(r, r->nelm), NULL);
PROBE(aai, 0, sum(r->bptr, r->ftvl, r->nord), r->nord, FILL(r, r->nelm), NULL);
PROBE(aao, 0, sum(r->bptr, r->ftvl, r->nord), r->nord, 0, NULL);
PROBE(subArray, 0, r->indx, r->nelm, FILL(r, r->malm), NULL);

/* Soft support, in the typed tables. It reads and writes through the link, as Base's own does. */

static long longinConstant(dbCommon *record)
{
    longinRecord *r = (longinRecord *)record;
    if (recGblInitConstantLink(&r->inp, DBF_LONG, &r->val))
        r->udf = FALSE;
    return 0;
}

static long longinGet(longinRecord *r)
{
    epicsEnum16 status = 9, severity = 9;
    char units[16] = "?";
    long count = 0, got = dbGetLink(&r->inp, DBR_LONG, &r->val, NULL, NULL);
    if (!dbLinkIsConstant(&r->inp)) {
        dbGetAlarm(&r->inp, &status, &severity);
        dbGetUnits(&r->inp, units, sizeof units);
        dbGetNelements(&r->inp, &count);
    }
    snprintf(r->desc, sizeof r->desc, "%d %d %d/%d %ld %.8s %d", r->inp.type, dbIsLinkConnected(&r->inp), status,
             severity, count, units, r->inp.type == DB_LINK ? r->inp.value.pv_link.pvlMask & 7 : 0);
    return got;
}

static long longoutPut(longoutRecord *r) { return dbPutLink(&r->out, DBR_LONG, &r->val, 1); }
static long stringoutPut(stringoutRecord *r) { return dbPutLink(&r->out, DBR_STRING, r->val, 1); }
static long lsoPut(lsoRecord *r) { return dbPutLinkLS(&r->out, r->val, r->len); }
static long lsiGet(lsiRecord *r) { return dbGetLinkLS(&r->inp, r->val, r->sizv, &r->len); }

/* Odd signals are not counted. */
static long histogramGet(histogramRecord *r)
{
    return dbGetLink(&r->svl, DBR_DOUBLE, &r->sgnl, NULL, NULL) || (int)r->sgnl % 2 ? NO_CONVERT : 0;
}

static long waveformGet(waveformRecord *r)
{
    long count = r->nelm, status = dbGetLink(&r->inp, r->ftvl, r->bptr, NULL, &count);
    if (!status && count > 0)
        r->nord = count;
    return status;
}

static longindset longinLink = {{5, NULL, NULL, (DEVSUPFUN)longinConstant, NULL}, longinGet};
static longoutdset longoutLink = {{5, NULL, NULL, NULL, NULL}, longoutPut};
static stringoutdset stringoutLink = {{5, NULL, NULL, NULL, NULL}, stringoutPut};
static lsidset lsiLink = {{5, NULL, NULL, NULL, NULL}, lsiGet};
static lsodset lsoLink = {{5, NULL, NULL, NULL, NULL}, lsoPut};
static histogramdset histogramLink = {{6, NULL, NULL, NULL, NULL}, histogramGet, NULL};
static wfdset waveformLink = {{5, NULL, NULL, NULL, NULL}, waveformGet};
epicsExportAddress(dset, longinLink);
epicsExportAddress(dset, longoutLink);
epicsExportAddress(dset, stringoutLink);
epicsExportAddress(dset, lsiLink);
epicsExportAddress(dset, lsoLink);
epicsExportAddress(dset, waveformLink);
epicsExportAddress(dset, histogramLink);

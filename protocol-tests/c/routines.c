/* Subroutines for the tests and the comparison. They compile unchanged against Base's headers and oxioc's. */
#define USE_TYPED_RSET
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include <aSubRecord.h>
#include <alarm.h>
#include <callback.h>
#include <dbAccess.h>
#include <dbDefs.h>
#include <epicsExport.h>
#include <epicsTypes.h>
#include <errlog.h>
#include <menuFtype.h>
#include <recGbl.h>
#include <recSup.h>
#include <registryFunction.h>
#include <subRecord.h>

/* A negative result is a failure, which raises BRSV. */
static long difference(subRecord *record)
{
    record->val = record->a - record->b + record->u;
    return record->val < 0 ? -1 : 0;
}

static long accumulate(subRecord *record)
{
    record->val += record->a;
    if (record->b > 3)
        recGblSetSevr(record, HW_LIMIT_ALARM, MINOR_ALARM);
    return 0;
}

/* The INAM of the two asynchronous routines. */
static long prepare(subRecord *record)
{
    record->dpvt = calloc(1, sizeof(epicsCallback));
    errlogPrintf("%s is prepared, %d\n", record->name, 42);
    return 0;
}

/* Copies A to VAL after B seconds. */
static long copyLater(subRecord *record)
{
    if (record->pact) {
        record->val = record->a;
    } else {
        record->pact = TRUE;
        callbackRequestProcessCallbackDelayed(record->dpvt, record->prio, record, record->b);
    }
    return 0;
}

static void finish(epicsCallback *callback)
{
    void *user;
    callbackGetUser(user, callback);
    dbCommon *record = user;
    dbScanLock(record);
    record->rset->process(record);
    dbScanUnlock(record);
}

/* The same, through a callback function of its own. */
static long copyByCallback(subRecord *record)
{
    epicsCallback *callback = record->dpvt;
    if (record->pact) {
        record->val = record->a;
    } else {
        record->pact = TRUE;
        callbackSetCallback(finish, callback);
        callbackSetPriority(priorityMedium, callback);
        callbackSetUser(record, callback);
        callbackRequestDelayed(callback, record->b);
    }
    return 0;
}

/* Creates the file NAME.blocked, then blocks until there is a file named "release". */
static long block(subRecord *record)
{
    char name[80];
    snprintf(name, sizeof name, "%s.blocked", record->name);
    fclose(fopen(name, "w"));
    while (access("release", F_OK))
        usleep(10000);
    record->val += 1;
    return 0;
}

/* VALA is A backwards. */
static long reverse(aSubRecord *record)
{
    if (record->fta != menuFtypeLONG || record->ftva != menuFtypeLONG)
        return -1;
    const epicsInt32 *from = record->a;
    epicsInt32 *to = record->vala;
    record->neva = record->nea < record->nova ? record->nea : record->nova;
    for (epicsUInt32 i = 0; i < record->neva; i++)
        to[i] = from[record->nea - 1 - i];
    return 0;
}

epicsRegisterFunction(difference);
epicsRegisterFunction(accumulate);
epicsRegisterFunction(prepare);
epicsRegisterFunction(copyLater);
epicsRegisterFunction(copyByCallback);
epicsRegisterFunction(block);
epicsRegisterFunction(reverse);

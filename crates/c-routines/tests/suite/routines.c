/* Routines as they would be written for Base. */
#include <aSubRecord.h>
#include <alarm.h>
#include <callback.h>
#include <cantProceed.h>
#include <dbAccess.h>
#include <dbEvent.h>
#include <dbScan.h>
#include <epicsEvent.h>
#include <epicsExport.h>
#include <epicsMutex.h>
#include <epicsThread.h>
#include <epicsTime.h>
#include <menuFtype.h>
#include <recGbl.h>
#include <recSup.h>
#include <registryFunction.h>
#include <subRecord.h>

static long describe(subRecord *rec)
{
    snprintf(rec->desc, sizeof rec->desc, "%.9s %s %d", rec->name, rec->egu, rec->prec);
    rec->val = rec->a + rec->u;
    rec->b++;
    epicsTimeGetCurrent(&rec->time);
    epicsTimeAddSeconds(&rec->time, -1.5);
    if (rec->val > 10 && recGblSetSevrMsg(rec, STATE_ALARM, MAJOR_ALARM, "%g is high", rec->val))
        rec->c = rec->nsev;
    return rec->val < 0 ? -1 : 0;
}

static long newCallback(subRecord *rec)
{
    rec->dpvt = callocMustSucceed(1, sizeof(epicsCallback), rec->name);
    return 0;
}

/* Asks for A seconds and then for B, which replaces the first request. C cancels it. */
static long later(subRecord *rec)
{
    epicsCallback *callback = (epicsCallback *)rec->dpvt;
    if (rec->pact) {
        rec->val++;
        return 0;
    }
    rec->pact = TRUE;
    callbackRequestProcessCallbackDelayed(callback, rec->prio, rec, rec->a);
    callbackRequestDelayed(callback, rec->b);
    if (rec->c)
        callbackCancelDelayed(callback);
    return 0;
}

static epicsEventId go, done;

static void work(void *argument)
{
    subRecord *rec = (subRecord *)argument;
    dbCommon *common = (dbCommon *)argument;
    epicsEventMustWait(go);
    rec->val = 42;
    dbScanLock(common);
    dbScanLock(common);
    rec->val += rec->disv;
    dbScanUnlock(common);
    rec->rset->process(common);
    rec->d = 7;
    dbScanUnlock(common);
    epicsEventSignal(done);
}

static long onThread(subRecord *rec)
{
    if (!rec->pact) {
        go = epicsEventMustCreate(epicsEventEmpty);
        done = epicsEventMustCreate(epicsEventEmpty);
        rec->pact = TRUE;
        epicsThreadCreate("work", epicsThreadPriorityLow, epicsThreadGetStackSize(epicsThreadStackSmall), work, rec);
    }
    return 0;
}

/* Lets the thread of onThread go, and waits for it. */
static long release(subRecord *rec)
{
    epicsMutexId mutex = epicsMutexMustCreate();
    epicsMutexMustLock(mutex);
    epicsMutexMustLock(mutex);
    epicsThreadSleep(0.001);
    rec->val = epicsEventWaitWithTimeout(done, 0.001) == epicsEventWaitTimeout;
    epicsEventSignal(go);
    epicsEventMustWait(done);
    epicsMutexUnlock(mutex);
    epicsMutexUnlock(mutex);
    epicsMutexDestroy(mutex);
    return 0;
}

static void countCleanUp(aSubRecord *rec) { rec->prec++; }

/* Doubles the shorts of A, turns the strings of U around, and claims too much of VALB. */
static long arrays(aSubRecord *rec)
{
    epicsUInt32 i;
    if (rec->fta != menuFtypeSHORT || rec->ftvu != menuFtypeSTRING)
        return -1;
    for (i = 0; i < rec->nea; i++)
        ((epicsInt64 *)rec->vala)[i] = 2 * ((short *)rec->a)[i];
    for (i = 0; i < rec->neu; i++)
        strcpy(((epicsOldString *)rec->valu)[i], ((epicsOldString *)rec->u)[rec->neu - 1 - i]);
    rec->neva = rec->nea;
    rec->nevu = rec->neu;
    rec->nevb = 1000000;
    rec->cadr = countCleanUp;
    return 0;
}

static long ownBuffer(aSubRecord *rec)
{
    static double own[2] = {8, 9};
    rec->valb = own;
    db_post_events(rec, rec->valb, DBE_VALUE);
    return 0;
}

static long byName(subRecord *rec)
{
    DBADDR from, to;
    float numbers[2];
    long count = 2;
    if (!dbNameToAddr("nowhere", &from) || dbNameToAddr("source", &from) || dbNameToAddr("sink.DESC", &to))
        return -1;
    rec->val = from.no_elements;
    if (dbGetField(&from, DBR_FLOAT, numbers, NULL, &count, NULL) || dbPutField(&to, DBR_STRING, from.precord->name, 1))
        return -1;
    rec->a = numbers[count - 1];
    post_event(5);
    return scanOnce(to.precord);
}

static registryFunctionRef byRegistrar[] = {{"byName", (REGISTRYFUNCTION)byName}};
static void registrar(void) { registryFunctionRefAdd(byRegistrar, NELEMENTS(byRegistrar)); }

epicsExportRegistrar(registrar);
epicsRegisterFunction(describe);
epicsRegisterFunction(newCallback);
epicsRegisterFunction(later);
epicsRegisterFunction(onThread);
epicsRegisterFunction(release);
epicsRegisterFunction(arrays);
epicsRegisterFunction(ownBuffer);

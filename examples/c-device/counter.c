/* A driver as it is written for EPICS Base: a card of pulse counters. st.cmd says how to build and run it. */
#define USE_TYPED_DSET
#include <stdio.h>

#include <alarm.h>
#include <dbScan.h>
#include <devSup.h>
#include <epicsExport.h>
#include <epicsMutex.h>
#include <epicsThread.h>
#include <int64inRecord.h>
#include <iocsh.h>
#include <recGbl.h>

#define CHANNELS 4

static struct {
    epicsMutexId lock;
    IOSCANPVT interrupt;
    double period;
    epicsInt64 counts[CHANNELS];
} card;

/* This thread stands in for the hardware. Channel N sees N + 1 pulses in each period. */
static void interrupts(void *unused)
{
    for (;;) {
        int channel;
        epicsThreadSleep(card.period);
        epicsMutexMustLock(card.lock);
        for (channel = 0; channel < CHANNELS; channel++)
            card.counts[channel] += channel + 1;
        epicsMutexUnlock(card.lock);
        scanIoRequest(card.interrupt);
    }
}

/* The shell command. */
static void counterConfigure(const iocshArgBuf *arguments)
{
    if (card.lock || !(arguments[0].dval > 0)) {
        printf("counterConfigure is called once, with a period above 0\n");
        iocshSetError(-1);
        return;
    }
    card.period = arguments[0].dval;
    card.lock = epicsMutexMustCreate();
    scanIoInit(&card.interrupt);
    epicsThreadMustCreate("counter", epicsThreadPriorityHigh, epicsThreadGetStackSize(epicsThreadStackSmall),
                          interrupts, NULL);
}

static void counterRegistrar(void)
{
    static const iocshArg period = {"period", iocshArgDouble};
    static const iocshArg *const parameters[] = {&period};
    static const iocshFuncDef command = {"counterConfigure", 1, parameters, "Starts the card of counters.\n"};
    iocshRegister(&command, counterConfigure);
}
epicsExportRegistrar(counterRegistrar);

/* The device support. DPVT points to the record's counter, or is null if it has none. */
static long report(int level)
{
    printf("    %d counters, which interrupt every %g s\n", CHANNELS, card.period);
    return 0;
}

static long init_record(dbCommon *common)
{
    int channel = ((int64inRecord *)common)->inp.value.vmeio.signal;
    if (!card.lock || channel < 0 || channel >= CHANNELS) {
        recGblRecordError(S_dev_badSignal, common, "no such counter");
        return S_dev_badSignal;
    }
    common->dpvt = &card.counts[channel];
    return 0;
}

static long get_ioint_info(int leaving, dbCommon *common, IOSCANPVT *source)
{
    *source = card.interrupt;
    return 0;
}

static long read_int64in(int64inRecord *record)
{
    if (!record->dpvt) {
        recGblSetSevr(record, READ_ALARM, INVALID_ALARM);
        return -1;
    }
    epicsMutexMustLock(card.lock);
    record->val = *(epicsInt64 *)record->dpvt;
    epicsMutexUnlock(card.lock);
    return 0;
}

static int64indset devCounter = {{5, report, NULL, init_record, get_ioint_info}, read_int64in};
epicsExportAddress(dset, devCounter);

/* The routines and device support of the `c` load, written for EPICS Base. Each does next to nothing, and counts. */
#include <stdlib.h>

#include <aSubRecord.h>
#include <aiRecord.h>
#include <dbScan.h>
#include <devSup.h>
#include <epicsThread.h>
#include <registryFunction.h>
#include <subRecord.h>

#include <epicsExport.h>

static long add(subRecord *record)
{
    record->val = record->a + record->b;
    return 0;
}

/* Moves the input so that its first element counts. */
static long shift(aSubRecord *record)
{
    const double *in = record->a;
    double *out = record->vala, step = out[0] + 1 - in[0];
    for (epicsUInt32 nth = 0, length = record->nea; nth < length; nth++)
        out[nth] = in[nth] + step;
    record->neva = record->nea;
    return 0;
}

epicsRegisterFunction(add);
epicsRegisterFunction(shift);

/* A record's address is the number of its source of interrupts. */
static IOSCANPVT sources[1000];
static int sourceCount;

static long getSource(int detach, aiRecord *record, IOSCANPVT *source)
{
    for (int wanted = atoi(record->inp.value.instio.string); sourceCount <= wanted;)
        scanIoInit(&sources[sourceCount++]);
    *source = sources[atoi(record->inp.value.instio.string)];
    return 0;
}

static void interrupt(void *unused)
{
    for (;; epicsThreadSleep(0.02))
        for (int nth = 0; nth < sourceCount; nth++)
            scanIoRequest(sources[nth]);
}

static long init(int after)
{
    if (after)
        epicsThreadMustCreate("interrupt", epicsThreadPriorityHigh, 1 << 20, interrupt, NULL);
    return 0;
}

/* It has the record convert its raw value. */
static long readRaw(aiRecord *record)
{
    record->rval++;
    return 0;
}

static aidset devCount = {{6, NULL, init, NULL, getSource}, readRaw, NULL};
epicsExportAddress(dset, devCount);

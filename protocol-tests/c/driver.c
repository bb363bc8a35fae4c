/* A driver with an interrupt thread, written for EPICS Base. Each line that it prints starts with `| `. */
#define USE_TYPED_DSET
#define USE_TYPED_DRVET
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <aiRecord.h>
#include <alarm.h>
#include <callback.h>
#include <dbAccess.h>
#include <dbCa.h>
#include <dbEvent.h>
#include <dbScan.h>
#include <dbStaticLib.h>
#include <devSup.h>
#include <drvSup.h>
#include <envDefs.h>
#include <epicsExit.h>
#include <epicsMessageQueue.h>
#include <epicsThread.h>
#include <epicsTimer.h>
#include <initHooks.h>
#include <int64inRecord.h>
#include <iocsh.h>
#include <longoutRecord.h>
#include <recGbl.h>
#include <recSup.h>
#include <registryFunction.h>
#include <stringinRecord.h>
#include <subRecord.h>
#include <waveformRecord.h>

#include <epicsExport.h>

#define SAY(...) (printf("| " __VA_ARGS__), puts(""), fflush(stdout))

static int counterStep = 1;
static double counterGain = 0.5;
epicsExportAddress(int, counterStep);
epicsExportAddress(double, counterGain);

/* The driver counts the messages that the command `pulse` sends to its thread. */

static IOSCANPVT pulses;
static epicsMessageQueueId queue;
static epicsInt64 count;

static void interrupt(void *unused)
{
    int size;
    while (epicsMessageQueueReceive(queue, &size, sizeof size) == sizeof size) {
        count += size * counterStep;
        scanIoRequest(pulses);
    }
}

static void scanned(void *user, IOSCANPVT source, int priority)
{
    SAY("%s at %d, %d", (char *)user, priority, source == pulses);
}
static void goodbye(void *when) { SAY("exit %s, %d", (char *)when, interruptAccept); }

static long driverInit(void)
{
    SAY("driver starts");
    scanIoInit(&pulses);
    scanIoSetComplete(pulses, scanned, "scanned");
    queue = epicsMessageQueueCreate(4, sizeof(int));
    epicsThreadMustCreate("pulses", epicsThreadPriorityHigh, epicsThreadGetStackSize(epicsThreadStackSmall), interrupt,
                          NULL);
    epicsAtExit(goodbye, "early");
    return 0;
}

static long driverReport(int level) { return SAY("driver at level %d", level), 0; }
static drvet drvCounter = {2, driverReport, driverInit};
epicsExportAddress(drvet, drvCounter);

/* int64in: the count. It is extended, and refuses to add an address of "bad" or to let go of "stuck". */

static const char *addressOf(dbCommon *record) { return dbGetDevLink(record)->value.instio.string; }
static long counterAdd(dbCommon *record)
{
    return SAY("add %s @%s", record->name, addressOf(record)), -!strcmp(addressOf(record), "bad");
}
static long counterDelete(dbCommon *record)
{
    return SAY("del %s @%s", record->name, addressOf(record)), -!strcmp(addressOf(record), "stuck");
}
static long counterReport(int level) { return SAY("counter at level %d", level), 0; }

static long counterInit(int after)
{
    static dsxt extension = {counterAdd, counterDelete};
    SAY("init %d", after);
    if (!after)
        devExtend(&extension);
    return 0;
}

static long counterInitRecord(dbCommon *record)
{
    DBENTRY entry;
    dbInitEntryFromRecord(record, &entry);
    SAY("init_record %s %s", record->name, dbFindInfo(&entry, "unit") ? "untagged" : dbGetInfoString(&entry));
    dbFinishEntry(&entry);
    return 0;
}

static long counterSource(int detach, dbCommon *record, IOSCANPVT *source)
{
    SAY("get_ioint_info %d %s", detach, record->name);
    *source = pulses;
    return -!strcmp(addressOf(record), "deaf");
}

static long counterRead(int64inRecord *record)
{
    record->val = count;
    if (record->tse == epicsTimeEventDeviceTime)
        record->time = (epicsTimeStamp){(epicsUInt32)count, 250};
    return 0;
}

static int64indset devCounter = {{5, counterReport, counterInit, counterInitRecord, counterSource}, counterRead};
epicsExportAddress(dset, devCounter);

/* longout: completes from a timer, which writes its result without the lock. A record with no address is turned off. */

static void expired(void *argument)
{
    dbCommon *record = argument;
    ((longoutRecord *)record)->hopr = ((longoutRecord *)record)->val * 2;
    dbScanLock(record);
    record->rset->process(record);
    dbScanUnlock(record);
}

static long slowInitRecord(dbCommon *record)
{
    if (!*addressOf(record)) {
        recGblRecordError(S_db_badField, record, "it has no address");
        record->pact = TRUE;
        return S_db_badField;
    }
    record->dpvt = epicsTimerQueueCreateTimer(epicsTimerQueueAllocate(1, epicsThreadPriorityMedium), expired, record);
    return 0;
}

static long slowWrite(longoutRecord *record)
{
    if (record->pact)
        return record->val < 0 && recGblSetSevr(record, WRITE_ALARM, MAJOR_ALARM) ? -1 : 0;
    record->pact = TRUE;
    epicsTimerStartDelay(record->dpvt, atof(record->out.value.instio.string));
    return 0;
}

static longoutdset devSlow = {{5, NULL, NULL, slowInitRecord, NULL}, slowWrite};
epicsExportAddress(dset, devSlow);

/* longout: waits for a put through Channel Access to complete. */

static long relayWrite(longoutRecord *record)
{
    if (!record->pact &&
        !dbCaPutLinkCallback(&record->out, DBR_LONG, &record->val, 1, dbCaCallbackProcess, &record->out))
        record->pact = TRUE;
    return 0;
}

static longoutdset devRelay = {{5, NULL, NULL, NULL, NULL}, relayWrite};
epicsExportAddress(dset, devRelay);

/* waveform: swaps two buffers of its own. */

static long swapRead(waveformRecord *record)
{
    static short buffers[2][4] = {{1, 2, 3, 4}, {5, 6, 7, 8}};
    record->bptr = buffers[record->bptr == buffers[0]];
    record->nord = record->bptr == buffers[0] ? 4 : 2;
    return 0;
}

static wfdset devSwap = {{5, NULL, NULL, NULL, NULL}, swapRead};
epicsExportAddress(dset, devSwap);

/* stringin: its address, on any bus. */

static long addressRead(stringinRecord *record)
{
    union value *at = &record->inp.value;
#define SHOW(...) snprintf(record->val, sizeof record->val, __VA_ARGS__); break
    switch (record->inp.type) {
    case VME_IO: SHOW("%d %d %s", at->vmeio.card, at->vmeio.signal, at->vmeio.parm);
    case CAMAC_IO:
        SHOW("%d %d %d %d %d %s", at->camacio.b, at->camacio.c, at->camacio.n, at->camacio.a, at->camacio.f,
             at->camacio.parm);
    case AB_IO: SHOW("%d %d %d %d %s", at->abio.link, at->abio.adapter, at->abio.card, at->abio.signal, at->abio.parm);
    case GPIB_IO: SHOW("%d %d %s", at->gpibio.link, at->gpibio.addr, at->gpibio.parm);
    case BITBUS_IO:
        SHOW("%d %d %d %d %s", at->bitbusio.link, at->bitbusio.node, at->bitbusio.port, at->bitbusio.signal,
             at->bitbusio.parm);
    case BBGPIB_IO:
        SHOW("%d %d %d %s", at->bbgpibio.link, at->bbgpibio.bbaddr, at->bbgpibio.gpibaddr, at->bbgpibio.parm);
    case RF_IO: SHOW("%d %d %d %d", at->rfio.cryo, at->rfio.micro, at->rfio.dataset, at->rfio.element);
    case VXI_IO:
        SHOW("%d %d %d %s", at->vxiio.flag, at->vxiio.flag == VXISTATIC ? at->vxiio.la : at->vxiio.slot,
             at->vxiio.signal, at->vxiio.parm);
    }
    return 0;
}

static stringindset devAddress = {{5, NULL, NULL, NULL, NULL}, addressRead};
epicsExportAddress(dset, devAddress);

/* A routine that reads another record in each of Base's ways, and one that prints without a flush. */

static long peek(subRecord *record)
{
    static DBADDR address;
    struct { DBRstatus DBRunits DBRprecision DBRtime DBRgrDouble DBRalDouble double value; } got;
    long options = DBR_STATUS | DBR_UNITS | DBR_PRECISION | DBR_TIME | DBR_GR_DOUBLE | DBR_AL_DOUBLE, one = 1;
    if ((!address.precord && dbNameToAddr("level", &address)) || dbBufferSize(DBR_DOUBLE, options, 1) != sizeof got)
        return -1;
    record->b = *(double *)address.pfield;
    record->c = ((aiRecord *)address.precord)->sevr;
    if (dbGetField(&address, DBR_DOUBLE, &got, &options, &one, NULL))
        return -1;
    snprintf(record->desc, sizeof record->desc, "%g %s %ld %d/%d %g..%g %g %d", got.value, got.units, got.precision.dp,
             got.status, got.severity, got.lower_disp_limit, got.upper_disp_limit, got.upper_warning_limit,
             epicsTimeEqual(&got.time, &address.precord->time));
    return 0;
}

static long mutter(subRecord *record) { return printf("muttered %g", record->a), 0; }
static long command(subRecord *record) { return iocshCmd("dbpf level 77"); }
static long quit(subRecord *record) { return epicsExitLater(3), 0; }
epicsRegisterFunction(peek);
epicsRegisterFunction(mutter);
epicsRegisterFunction(command);
epicsRegisterFunction(quit);

/* The shell */

static void pulse(const iocshArgBuf *arguments)
{
    int size = arguments[0].ival;
    iocshSetError(size <= 0 || epicsMessageQueueSend(queue, &size, sizeof size));
}

static void show(const iocshArgBuf *arguments)
{
    char **word = arguments[3].aval.av;
    SAY("%d %g %s, %d from %s to %s", arguments[0].ival, arguments[1].dval * counterGain,
        arguments[2].sval ? arguments[2].sval : "nothing", arguments[3].aval.ac, word[0],
        word[arguments[3].aval.ac - 1]);
}

static void loadMore(const iocshArgBuf *arguments)
{
    SAY("ROOM is %s", getenv("ROOM"));
    epicsEnvSet("DESK", "a \"desk\", $5");
    dbLoadRecords("more.db", arguments[0].sval);
}

static void walk(const iocshArgBuf *arguments)
{
    DBENTRY entry;
    long type, record;
    dbInitEntry(pdbbase, &entry);
    for (type = dbFirstRecordType(&entry); !type; type = dbNextRecordType(&entry))
        for (record = dbFirstRecord(&entry); !record; record = dbNextRecord(&entry))
            if (!dbFindField(&entry, arguments[0].sval))
                SAY("%s %s %s", dbGetRecordTypeName(&entry), dbGetRecordName(&entry), dbGetString(&entry));
    dbFinishEntry(&entry);
}

static void hook(initHookState state)
{
    SAY("%s %d", initHookName(state), interruptAccept);
    if (state == initHookAfterIocBuilt)
        epicsAtExit(goodbye, "late");
}

static void counterRegistrar(void)
{
    static const iocshArg size = {"size", iocshArgInt}, gain = {"a gain", iocshArgDouble},
                          name = {"name", iocshArgString};
    static const iocshArg rest = {"rest", iocshArgArgv}, *const all[] = {&size, &gain, &name, &rest};
    static const iocshFuncDef pulseDef = {"pulse", 1, all, "Sends a pulse.\n"}, showDef = {"show", 4, all};
    static const iocshFuncDef loadDef = {"loadMore", 1, all + 2}, walkDef = {"walk", 1, all + 2};
    iocshRegister(&pulseDef, pulse);
    iocshRegister(&showDef, show);
    iocshRegister(&loadDef, loadMore);
    iocshRegister(&walkDef, walk);
    initHookRegister(hook);
}
epicsExportRegistrar(counterRegistrar);

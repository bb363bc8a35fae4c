/* The functions that are written in Rust. Each gets a symbol here, so that a library needs no linker flags. */
#include "cvtFast.h"
#include "epicsExit.h"
#include "initHooks.h"
#include "iocsh.h"
#include "oxiocProcess.h"
#include "postfix.h"
#include "runtime.h"

#define ENTRIES(X) \
    X(void, oxiocLog, (errlogSevEnum a, const char *b), (a, b)) \
    X(void, errlogFlush, (void), ()) \
    X(int, oxiocPrint, (const char *a, size_t b), (a, b)) \
    X(int, epicsTimeGetCurrent, (epicsTimeStamp *a), (a)) \
    X(size_t, epicsTimeToStrftime, (char *a, size_t b, const char *c, const epicsTimeStamp *d), (a, b, c, d)) \
    X(int, cvtDoubleToString, (double a, char *b, epicsUInt16 c), (a, b, c)) \
    X(unsigned, epicsMemHash, (const char *a, size_t b, unsigned c), (a, b, c)) \
    X(char *, macEnvExpand, (const char *a), (a)) \
    X(long, postfix, (const char *a, char *b, short *c), (a, b, c)) \
    X(long, calcPerform, (double *a, double *b, const char *c), (a, b, c)) \
    X(long, cvtRawToEngBpt, (double *a, short b, short c, void **d, short *e), (a, b, c, d, e)) \
    X(long, cvtEngToRawBpt, (double *a, short b, short c, void **d, short *e), (a, b, c, d, e)) \
    \
    X(void, dbScanLock, (struct dbCommon *a), (a)) \
    X(void, dbScanUnlock, (struct dbCommon *a), (a)) \
    X(long, dbProcess, (struct dbCommon *a), (a)) \
    X(long, oxiocProcess, (void *a), (a)) \
    X(int, oxiocRaise, (void *a, epicsEnum16 b, epicsEnum16 c, const char *d), (a, b, c, d)) \
    X(int, db_post_events, (void *a, void *b, unsigned c), (a, b, c)) \
    X(unsigned short, recGblResetAlarms, (void *a), (a)) \
    X(void, recGblGetTimeStamp, (void *a), (a)) \
    X(void, recGblFwdLink, (void *a), (a)) \
    \
    X(DBLINK *, dbGetDevLink, (struct dbCommon *a), (a)) \
    X(long, oxiocGetLink, (const DBLINK *a, int b, void *c, long *d), (a, b, c, d)) \
    X(long, dbLoadLinkArray, (DBLINK *a, short b, void *c, long *d), (a, b, c, d)) \
    X(long, dbCaPutLinkCallback, (DBLINK *a, short b, const void *c, long d, dbCaCallback e, void *f), \
      (a, b, c, d, e, f)) \
    X(long, oxiocDescribeLink, (const DBLINK *a, struct oxiocFacts *b), (a, b)) \
    X(int, dbLinkIsConstant, (const DBLINK *a), (a)) \
    X(void, dbScanFwdLink, (DBLINK *a), (a)) \
    \
    X(long, dbNameToAddr, (const char *a, dbAddr *b), (a, b)) \
    X(long, oxiocGet, (const dbAddr *a, int b, void *c, long *d), (a, b, c, d)) \
    X(long, oxiocPut, (const dbAddr *a, int b, const void *c, long d), (a, b, c, d)) \
    X(long, oxiocStore, (const dbAddr *a, int b, const void *c, long d), (a, b, c, d)) \
    X(long, oxiocDescribe, (const dbAddr *a, struct oxiocFacts *b), (a, b)) \
    X(int, oxiocFieldText, (const dbAddr *a, char *b, size_t c), (a, b, c)) \
    X(dbRecordType *, oxiocRecordType, (int a), (a)) \
    X(dbRecordType *, oxiocTypeOf, (void *a), (a)) \
    X(int, oxiocListRecords, (const char *a), (a)) \
    X(void *, oxiocListedRecord, (const char *a, int b), (a, b)) \
    X(int, oxiocInfo, (void *a, int b, dbInfoNode *c), (a, b, c)) \
    \
    X(void, scanIoInit, (IOSCANPVT *a), (a)) \
    X(unsigned, scanIoRequest, (IOSCANPVT a), (a)) \
    X(unsigned, scanIoImmediate, (IOSCANPVT a, int b), (a, b)) \
    X(void, scanIoSetComplete, (IOSCANPVT a, io_scan_complete b, void *c), (a, b, c)) \
    X(int, scanOnceCallback, (struct dbCommon *a, once_complete b, void *c), (a, b, c)) \
    X(void, scanAdd, (struct dbCommon *a), (a)) \
    X(void, scanDelete, (struct dbCommon *a), (a)) \
    X(double, scanPeriod, (int a), (a)) \
    X(EVENTPVT, eventNameToHandle, (const char *a), (a)) \
    X(void, postEvent, (EVENTPVT a), (a)) \
    X(int, callbackRequest, (epicsCallback *a), (a)) \
    X(void, callbackRequestDelayed, (epicsCallback *a, double b), (a, b)) \
    X(void, callbackCancelDelayed, (epicsCallback *a), (a)) \
    \
    X(int, oxioc2AddFunction, (const char *a, REGISTRYFUNCTION b), (a, b)) \
    X(REGISTRYFUNCTION, registryFunctionFind, (const char *a), (a)) \
    X(void, devExtend, (dsxt *a), (a)) \
    X(void, iocshRegister, (const iocshFuncDef *a, iocshCallFunc b), (a, b)) \
    X(void, iocshRegisterVariable, (const iocshVarDef *a), (a)) \
    X(int, iocshSetError, (int a), (a)) \
    X(int, iocshCmd, (const char *a), (a)) \
    X(int, initHookRegister, (initHookFunction a), (a)) \
    X(int, epicsAtExit3, (epicsExitFunc a, void *b, const char *c), (a, b, c)) \
    X(void, epicsExitLater, (int a), (a))

#define DEFINE(result, name, parameters, arguments) \
    static result(*name##InRust) parameters; \
    result name parameters { return name##InRust arguments; }
ENTRIES(DEFINE)

/* Has the IOC say where each one is. Returns the name of one that it does not have, or null. */
const char *oxiocConnect(void *(*find)(const char *name))
{
#define CONNECT(result, name, parameters, arguments) \
    if (!(name##InRust = (result(*) parameters)find(#name))) \
        return #name;
    ENTRIES(CONNECT)
    return NULL;
}

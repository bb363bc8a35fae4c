/* The log, status codes, and what to do when there is no way on. */
#ifndef OXIOC_ERRORS_H
#define OXIOC_ERRORS_H

#include <assert.h>
#include <stdarg.h>

#include "oxiocTypes.h"

OXIOC_BEGIN

typedef enum { errlogInfo, errlogMinor, errlogMajor, errlogFatal } errlogSevEnum;
extern int errVerbose;

int errlogPrintf(const char *format, ...) EPICS_PRINTF_STYLE(1, 2);
int errlogVprintf(const char *format, va_list arguments);
int errlogSevPrintf(errlogSevEnum severity, const char *format, ...) EPICS_PRINTF_STYLE(2, 3);
int errlogSevVprintf(errlogSevEnum severity, const char *format, va_list arguments);
int errlogMessage(const char *message);
void errlogFlush(void);
const char *errlogGetSevEnumString(errlogSevEnum severity);
void errPrintf(long status, const char *file, int line, const char *format, ...) EPICS_PRINTF_STYLE(4, 5);
void errSymLookup(long status, char *text, size_t size);
#define errMessage(status, message) errPrintf(status, __FILE__, __LINE__, " %s\n", message)
#define epicsPrintf errlogPrintf
#define epicsVprintf errlogVprintf
#define errlogPrintfNoConsole errlogPrintf

/* The log has no colours. */
#define ANSI_RED(text) text
#define ANSI_GREEN(text) text
#define ANSI_YELLOW(text) text
#define ANSI_BLUE(text) text
#define ANSI_MAGENTA(text) text
#define ANSI_CYAN(text) text
#define ANSI_BOLD(text) text
#define ANSI_UNDERLINE(text) text
#define ERL_ERROR "ERROR"
#define ERL_WARNING "WARNING"

EPICS_NORETURN void cantProceed(const char *format, ...) EPICS_PRINTF_STYLE(1, 2);
void *callocMustSucceed(size_t count, size_t size, const char *purpose);
void *mallocMustSucceed(size_t size, const char *purpose);

#define OXIOC_JOIN(a, b) a##b
#define OXIOC_NUMBERED(name, number) OXIOC_JOIN(name, number)
#define STATIC_ASSERT(fact) typedef char OXIOC_NUMBERED(oxiocAssertion, __COUNTER__)[(fact) ? 1 : -1] EPICS_UNUSED

#define RTN_SUCCESS(status) ((status) == 0)
#define M_devLib (503 << 16)
#define M_stdlib (504 << 16)
#define M_time (506 << 16)
#define M_dbAccess (511 << 16)
#define M_dbLib (512 << 16)
#define M_drvSup (513 << 16)
#define M_devSup (514 << 16)
#define M_recSup (515 << 16)

/* errSymLookup gives a code's name. */
#define OXIOC_STATUS_CODES(X) \
    X(S_stdlib_noConversion, M_stdlib | 1) X(S_stdlib_extraneous, M_stdlib | 2) X(S_stdlib_underflow, M_stdlib | 3) \
    X(S_stdlib_overflow, M_stdlib | 4) X(S_stdlib_badBase, M_stdlib | 5) \
    X(S_time_noProvider, M_time | 1) X(S_time_badEvent, M_time | 2) X(S_time_badArgs, M_time | 3) \
    X(S_time_conversion, M_time | 7) \
    X(S_db_notFound, M_dbAccess | 1) X(S_db_badDbrtype, M_dbAccess | 3) X(S_db_noMod, M_dbAccess | 5) \
    X(S_db_badLset, M_dbAccess | 7) X(S_db_precision, M_dbAccess | 9) X(S_db_onlyOne, M_dbAccess | 11) \
    X(S_db_badChoice, M_dbAccess | 13) X(S_db_badField, M_dbAccess | 15) X(S_db_noLSET, M_dbAccess | 21) \
    X(S_db_noRSET, M_dbAccess | 31) X(S_db_noSupport, M_dbAccess | 33) X(S_db_BadSub, M_dbAccess | 35) \
    X(S_db_Pending, M_dbAccess | 37) X(S_db_Blocked, M_dbAccess | 39) X(S_db_putDisabled, M_dbAccess | 41) \
    X(S_db_badHWaddr, M_dbAccess | 43) X(S_db_errArg, M_dbAccess | 59) X(S_db_noMemory, M_dbAccess | 66) \
    X(S_db_notInit, M_dbAccess | 67) X(S_db_bufFull, M_dbAccess | 68) \
    X(S_dbLib_recordTypeNotFound, M_dbLib | 1) X(S_dbLib_recNotFound, M_dbLib | 5) \
    X(S_dbLib_fieldNotFound, M_dbLib | 9) X(S_dbLib_badField, M_dbLib | 11) X(S_dbLib_badLink, M_dbLib | 15) \
    X(S_dbLib_outMem, M_dbLib | 27) X(S_dbLib_infoNotFound, M_dbLib | 29) \
    X(S_drv_noDrvSup, M_drvSup | 1) X(S_drv_noDrvet, M_drvSup | 3) \
    X(S_dev_noDevSup, M_devSup | 1) X(S_dev_noDSET, M_devSup | 3) X(S_dev_missingSup, M_devSup | 5) \
    X(S_dev_badInpType, M_devSup | 7) X(S_dev_badOutType, M_devSup | 9) X(S_dev_badInitRet, M_devSup | 11) \
    X(S_dev_badBus, M_devSup | 13) X(S_dev_badCard, M_devSup | 15) X(S_dev_badSignal, M_devSup | 17) \
    X(S_dev_NoInit, M_devSup | 19) X(S_dev_Conflict, M_devSup | 21) X(S_dev_noDeviceFound, M_devSup | 23) \
    X(S_rec_noRSET, M_recSup | 1) X(S_rec_noSizeOffset, M_recSup | 2) X(S_rec_outMem, M_recSup | 3)
#define OXIOC_ENUMERATOR(name, value) name = (value),
enum { OXIOC_STATUS_CODES(OXIOC_ENUMERATOR) oxiocOk = 0 };

OXIOC_END
#endif

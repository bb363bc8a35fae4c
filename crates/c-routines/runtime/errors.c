/* The log, standard output, and what to do when there is no way on. */
#include <poll.h>
#include <unistd.h>

#include "devLib.h"
#include "runtime.h"

int errVerbose;

int errlogSevVprintf(errlogSevEnum severity, const char *format, va_list arguments)
{
    char message[1024];
    vsnprintf(message, sizeof message, format ? format : "", arguments);
    oxiocLog(severity, message);
    return (int)strlen(message);
}

#define LOG_ARGUMENTS(severity, format) \
    ({ \
        va_list arguments; \
        va_start(arguments, format); \
        int length = errlogSevVprintf(severity, format, arguments); \
        va_end(arguments); \
        length; \
    })

int errlogSevPrintf(errlogSevEnum severity, const char *format, ...) { return LOG_ARGUMENTS(severity, format); }
int errlogPrintf(const char *format, ...) { return LOG_ARGUMENTS(errlogInfo, format); }
int errlogVprintf(const char *format, va_list arguments) { return errlogSevVprintf(errlogInfo, format, arguments); }
int errlogMessage(const char *message) { return errlogPrintf("%s", message); }

const char *errlogGetSevEnumString(errlogSevEnum severity)
{
    static const char *const names[] = {"info", "minor", "major", "fatal"};
    return severity < NELEMENTS(names) ? names[severity] : "unknown";
}

void errSymLookup(long status, char *text, size_t size)
{
#define NAME(name, value) status == name ? #name :
    const char *name = OXIOC_STATUS_CODES(NAME) status > 0 && status < 1 << 16 ? strerror((int)status) : NULL;
    if (name)
        snprintf(text, size, "%s", name);
    else
        snprintf(text, size, "status %ld", status);
}

void errPrintf(long status, const char *file, int line, const char *format, ...)
{
    char cause[64] = "", message[768];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format ? format : "", arguments);
    va_end(arguments);
    /* A status of 0 asks for errno, and a negative one for no cause. */
    if (status > 0 || (status == 0 && errno))
        errSymLookup(status ? status : errno, cause, sizeof cause);
    errlogSevPrintf(errlogMajor, "%s:%d: %s %s", file ? file : "?", line, cause, message);
}

void recGblRecordError(long status, void *record, const char *message)
{
    char cause[64];
    errSymLookup(status, cause, sizeof cause);
    /* A record starts with its name. */
    errlogSevPrintf(errlogMajor, "%s: %s (%s)", record ? (char *)record : "?", message ? message : "", cause);
}

long oxiocNoBus(const char *function, ...)
{
    errlogSevPrintf(errlogMajor, "%s: this IOC has no VME bus", function);
    return S_dev_internal;
}

void cantProceed(const char *format, ...)
{
    LOG_ARGUMENTS(errlogFatal, format);
    errlogFlush();
    abort();
}

void *callocMustSucceed(size_t count, size_t size, const char *purpose)
{
    void *memory = calloc(count ? count : 1, size ? size : 1);
    if (!memory)
        cantProceed("out of memory: %s", purpose);
    return memory;
}

void *mallocMustSucceed(size_t size, const char *purpose) { return callocMustSucceed(1, size, purpose); }

#ifdef __GLIBC__
/* What a command prints goes to the shell, which may have redirected it. */
static ssize_t writeOut(void *cookie, const char *bytes, size_t length)
{
    (void)cookie;
    for (size_t done = oxiocPrint(bytes, length) ? length : 0; done < length;) {
        ssize_t written = write(STDOUT_FILENO, bytes + done, length - done);
        if (written > 0)
            done += written;
        else if (errno == EAGAIN || errno == EINTR)
            poll(&(struct pollfd){STDOUT_FILENO, POLLOUT, 0}, 1, -1);
        else
            break;
    }
    return length;
}
#endif

/* Makes what C prints appear at once, wherever standard output leads. */
void oxiocTakeOutput(void)
{
    fflush(stdout);
#ifdef __GLIBC__
    FILE *stream = fopencookie(NULL, "w", (cookie_io_functions_t){.write = writeOut});
    if (stream) {
        stream->_fileno = STDOUT_FILENO;
        stdout = stream;
    }
#endif
    setvbuf(stdout, NULL, _IONBF, 0);
}

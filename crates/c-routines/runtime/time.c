/* Time stamps, and the system's kinds of time. */
#include "runtime.h"

static const epicsInt64 SECOND = 1000000000;

static epicsInt64 nanosOf(const epicsTimeStamp *time) { return time->secPastEpoch * SECOND + time->nsec; }

static int setNanos(epicsTimeStamp *time, epicsInt64 nanos)
{
    *time = (epicsTimeStamp){(epicsUInt32)(nanos / SECOND), (epicsUInt32)(nanos % SECOND)};
    return epicsTimeOK;
}

static int setUnix(epicsTimeStamp *time, time_t seconds, unsigned long nanos)
{
    /* As in Base, a time before 1990 wraps round. */
    return setNanos(time, (epicsUInt32)(seconds - POSIX_TIME_AT_EPICS_EPOCH) * SECOND + nanos);
}

static time_t unixOf(const epicsTimeStamp *time) { return (time_t)time->secPastEpoch + POSIX_TIME_AT_EPICS_EPOCH; }

epicsInt64 epicsTimeDiffInNS(const epicsTimeStamp *end, const epicsTimeStamp *start)
{
    return nanosOf(end) - nanosOf(start);
}

double epicsTimeDiffInSeconds(const epicsTimeStamp *end, const epicsTimeStamp *start)
{
    return epicsTimeDiffInNS(end, start) / 1e9;
}

void epicsTimeAddSeconds(epicsTimeStamp *time, double seconds)
{
    setNanos(time, nanosOf(time) + (epicsInt64)(seconds * 1e9 + (seconds < 0 ? -0.5 : 0.5)));
}

/* No timing system provides the times of events. */
int epicsTimeGetEvent(epicsTimeStamp *then, int event)
{
    if (event == epicsTimeEventCurrentTime)
        return epicsTimeGetCurrent(then);
    return event < epicsTimeEventBestTime ? S_time_badEvent : S_time_noProvider;
}

epicsUInt64 epicsMonotonicGet(void)
{
    struct timespec now = deadline(0);
    return now.tv_sec * SECOND + now.tv_nsec;
}

int epicsTimeGetMonotonic(epicsTimeStamp *now) { return setNanos(now, epicsMonotonicGet()); }

struct timespec deadline(double seconds)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    epicsInt64 nanos = now.tv_nsec + (epicsInt64)(seconds > 1e9 ? 1e18 : seconds > 0 ? seconds * 1e9 : 0);
    return (struct timespec){now.tv_sec + nanos / SECOND, nanos % SECOND};
}

int epicsTimeFromTime_t(epicsTimeStamp *to, time_t from) { return setUnix(to, from, 0); }
int epicsTimeFromTimespec(epicsTimeStamp *to, const struct timespec *from)
{
    return setUnix(to, from->tv_sec, from->tv_nsec);
}

int epicsTimeFromTimeval(epicsTimeStamp *to, const struct timeval *from)
{
    return setUnix(to, from->tv_sec, from->tv_usec * 1000);
}

int epicsTimeToTime_t(time_t *to, const epicsTimeStamp *from)
{
    *to = unixOf(from);
    return epicsTimeOK;
}

int epicsTimeToTimespec(struct timespec *to, const epicsTimeStamp *from)
{
    to->tv_nsec = from->nsec;
    return epicsTimeToTime_t(&to->tv_sec, from);
}

int epicsTimeToTimeval(struct timeval *to, const epicsTimeStamp *from)
{
    to->tv_usec = from->nsec / 1000;
    return epicsTimeToTime_t(&to->tv_sec, from);
}

int epicsTime_localtime(const time_t *from, struct tm *to) { return localtime_r(from, to) ? epicsTimeOK : errno; }
int epicsTime_gmtime(const time_t *from, struct tm *to) { return gmtime_r(from, to) ? epicsTimeOK : errno; }

static int split(int (*convert)(const time_t *, struct tm *), struct tm *to, unsigned long *nanos,
                 const epicsTimeStamp *from)
{
    if (nanos)
        *nanos = from->nsec;
    return convert(&(time_t){unixOf(from)}, to);
}

int epicsTimeToTM(struct tm *to, unsigned long *nanos, const epicsTimeStamp *from)
{
    return split(epicsTime_localtime, to, nanos, from);
}

int epicsTimeToGMTM(struct tm *to, unsigned long *nanos, const epicsTimeStamp *from)
{
    return split(epicsTime_gmtime, to, nanos, from);
}

static int join(time_t (*convert)(struct tm *), epicsTimeStamp *to, struct tm from, unsigned long nanos)
{
    time_t seconds = convert(&from);
    return seconds == -1 ? S_time_conversion : setUnix(to, seconds, nanos);
}

int epicsTimeFromTM(epicsTimeStamp *to, const struct tm *from, unsigned long nanos)
{
    return join(mktime, to, *from, nanos);
}
int epicsTimeFromGMTM(epicsTimeStamp *to, const struct tm *from, unsigned long nanos)
{
    return join(timegm, to, *from, nanos);
}

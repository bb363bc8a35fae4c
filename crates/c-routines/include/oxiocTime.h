/* Time stamps. */
#ifndef OXIOC_TIME_H
#define OXIOC_TIME_H

#include <sys/time.h>
#include <time.h>

#include "oxiocTypes.h"

OXIOC_BEGIN

#define POSIX_TIME_AT_EPICS_EPOCH 631152000u
#define epicsTimeOK 0
#define epicsTimeEventCurrentTime 0
#define epicsTimeEventBestTime (-1)
#define epicsTimeEventDeviceTime (-2)
#define TS_STAMP epicsTimeStamp

typedef struct epicsTimeStamp {
    epicsUInt32 secPastEpoch, nsec;
} epicsTimeStamp;
typedef epicsUInt64 epicsUTag;
struct timespec;

int epicsTimeGetCurrent(epicsTimeStamp *now);
int epicsTimeGetEvent(epicsTimeStamp *then, int event);
int epicsTimeGetMonotonic(epicsTimeStamp *now);
epicsUInt64 epicsMonotonicGet(void);
#define epicsTimeGetCurrentInt epicsTimeGetCurrent
#define epicsTimeGetEventInt epicsTimeGetEvent

int epicsTimeToTime_t(time_t *to, const epicsTimeStamp *from);
int epicsTimeFromTime_t(epicsTimeStamp *to, time_t from);
int epicsTimeToTimespec(struct timespec *to, const epicsTimeStamp *from);
int epicsTimeFromTimespec(epicsTimeStamp *to, const struct timespec *from);
int epicsTimeToTimeval(struct timeval *to, const epicsTimeStamp *from);
int epicsTimeFromTimeval(epicsTimeStamp *to, const struct timeval *from);
int epicsTimeToTM(struct tm *to, unsigned long *nanos, const epicsTimeStamp *from);
int epicsTimeToGMTM(struct tm *to, unsigned long *nanos, const epicsTimeStamp *from);
int epicsTimeFromTM(epicsTimeStamp *to, const struct tm *from, unsigned long nanos);
int epicsTimeFromGMTM(epicsTimeStamp *to, const struct tm *from, unsigned long nanos);
int epicsTime_localtime(const time_t *from, struct tm *to);
int epicsTime_gmtime(const time_t *from, struct tm *to);
size_t epicsTimeToStrftime(char *text, size_t size, const char *format, const epicsTimeStamp *time);

epicsInt64 epicsTimeDiffInNS(const epicsTimeStamp *end, const epicsTimeStamp *start);
double epicsTimeDiffInSeconds(const epicsTimeStamp *end, const epicsTimeStamp *start);
void epicsTimeAddSeconds(epicsTimeStamp *time, double seconds);
#define epicsTimeEqual(a, b) (epicsTimeDiffInNS(a, b) == 0)
#define epicsTimeNotEqual(a, b) (epicsTimeDiffInNS(a, b) != 0)
#define epicsTimeLessThan(a, b) (epicsTimeDiffInNS(a, b) < 0)
#define epicsTimeLessThanEqual(a, b) (epicsTimeDiffInNS(a, b) <= 0)
#define epicsTimeGreaterThan(a, b) (epicsTimeDiffInNS(a, b) > 0)
#define epicsTimeGreaterThanEqual(a, b) (epicsTimeDiffInNS(a, b) >= 0)

OXIOC_END

#ifdef __cplusplus
/* Sources include these headers within `extern "C"` too. */
extern "C++" {
#include <ostream>
#include <stdexcept>

struct time_t_wrapper { time_t ts; };
struct local_tm_nano_sec { struct tm ansi_tm; unsigned long nSec; };
struct gm_tm_nano_sec { struct tm ansi_tm; unsigned long nSec; };

class epicsTime {
    epicsTimeStamp stamp;

public:
    static epicsTime getCurrent() { epicsTime now; epicsTimeGetCurrent(&now.stamp); return now; }
    static epicsTime getMonotonic() { epicsTime now; epicsTimeGetMonotonic(&now.stamp); return now; }

    epicsTime() : stamp() {}
    epicsTime(const epicsTimeStamp &from) : stamp(from) {}
    epicsTime(const timespec &from) { epicsTimeFromTimespec(&stamp, &from); }
    epicsTime(const timeval &from) { epicsTimeFromTimeval(&stamp, &from); }
    epicsTime(const time_t_wrapper &from) { epicsTimeFromTime_t(&stamp, from.ts); }
    epicsTime(const local_tm_nano_sec &from) { epicsTimeFromTM(&stamp, &from.ansi_tm, from.nSec); }
    epicsTime(const gm_tm_nano_sec &from) { epicsTimeFromGMTM(&stamp, &from.ansi_tm, from.nSec); }
    operator const epicsTimeStamp &() const { return stamp; }
    operator timespec() const { timespec to; epicsTimeToTimespec(&to, &stamp); return to; }
    operator timeval() const { timeval to; epicsTimeToTimeval(&to, &stamp); return to; }
    operator time_t_wrapper() const { time_t_wrapper to; epicsTimeToTime_t(&to.ts, &stamp); return to; }
    operator local_tm_nano_sec() const
    {
        local_tm_nano_sec to;
        epicsTimeToTM(&to.ansi_tm, &to.nSec, &stamp);
        return to;
    }
    operator gm_tm_nano_sec() const { gm_tm_nano_sec to; epicsTimeToGMTM(&to.ansi_tm, &to.nSec, &stamp); return to; }

    epicsTime operator+=(double seconds) { epicsTimeAddSeconds(&stamp, seconds); return *this; }
    epicsTime operator-=(double seconds) { return *this += -seconds; }
    epicsTime operator+(double seconds) const { return epicsTime(*this) += seconds; }
    epicsTime operator-(double seconds) const { return *this + -seconds; }
    double operator-(const epicsTime &start) const { return epicsTimeDiffInSeconds(&stamp, &start.stamp); }
    bool operator==(const epicsTime &other) const { return *this - other == 0; }
    bool operator!=(const epicsTime &other) const { return *this - other != 0; }
    bool operator<(const epicsTime &other) const { return *this - other < 0; }
    bool operator<=(const epicsTime &other) const { return *this - other <= 0; }
    bool operator>(const epicsTime &other) const { return *this - other > 0; }
    bool operator>=(const epicsTime &other) const { return *this - other >= 0; }
    size_t strftime(char *text, size_t size, const char *format) const
    {
        return epicsTimeToStrftime(text, size, format, &stamp);
    }
};
}
#endif
#endif

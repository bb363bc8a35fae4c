/* Timers. Each queue has a thread, which calls them back. */
#ifndef OXIOC_TIMER_H
#define OXIOC_TIMER_H

#include <float.h>

#include "oxiocThreads.h"
#include "oxiocTime.h"

OXIOC_BEGIN

typedef struct epicsTimerQueueActiveForC *epicsTimerQueueId;
typedef struct epicsTimerForC *epicsTimerId;
typedef void (*epicsTimerCallback)(void *user);

epicsTimerQueueId epicsTimerQueueAllocate(int mayShare, unsigned priority);
void epicsTimerQueueRelease(epicsTimerQueueId queue);
epicsTimerId epicsTimerQueueCreateTimer(epicsTimerQueueId queue, epicsTimerCallback callback, void *user);
void epicsTimerQueueDestroyTimer(epicsTimerQueueId queue, epicsTimerId timer);
void epicsTimerStartDelay(epicsTimerId timer, double seconds);
void epicsTimerStartTime(epicsTimerId timer, const epicsTimeStamp *time);
/* Waits for a callback that is under way, unless that is the caller. */
void epicsTimerCancel(epicsTimerId timer);
/* -DBL_MAX if the timer has not been started. */
double epicsTimerGetExpireDelay(epicsTimerId timer);

OXIOC_END

#ifdef __cplusplus
extern "C++" {
class epicsTimerNotify {
public:
    enum restart_t { noRestart, restart };
    class expireStatus {
        double seconds;

    public:
        expireStatus(restart_t again, double delay = 0) : seconds(again == noRestart ? -1 : delay) {}
        bool restart() const { return seconds >= 0; }
        double expirationDelay() const { return seconds; }
    };
    virtual ~epicsTimerNotify() {}
    virtual expireStatus expire(const epicsTime &now) = 0;
    virtual void show(unsigned) const {}
};

class epicsTimer : oxiocUnique {
    friend class epicsTimerQueue;
    epicsTimerQueueId queue;
    epicsTimerId id;
    epicsTimerNotify *listener;

    epicsTimer(epicsTimerQueueId in) : queue(in), id(epicsTimerQueueCreateTimer(in, expire, this)), listener() {}
    static void expire(void *user)
    {
        epicsTimer &self = *static_cast<epicsTimer *>(user);
        epicsTimerNotify::expireStatus status = self.listener->expire(epicsTime::getCurrent());
        if (status.restart())
            epicsTimerStartDelay(self.id, status.expirationDelay());
    }

public:
    void start(epicsTimerNotify &notify, double seconds) { listener = &notify; epicsTimerStartDelay(id, seconds); }
    void start(epicsTimerNotify &notify, const epicsTime &time) { start(notify, time - epicsTime::getCurrent()); }
    void cancel() { epicsTimerCancel(id); }
    double getExpireDelay() { return epicsTimerGetExpireDelay(id); }
    void destroy() { epicsTimerQueueDestroyTimer(queue, id); delete this; }
};

class epicsTimerQueue : oxiocUnique {
protected:
    epicsTimerQueueId id;

public:
    epicsTimer &createTimer() { return *new epicsTimer(id); }
};

class epicsTimerQueueActive : public epicsTimerQueue {
public:
    static epicsTimerQueueActive &allocate(bool mayShare, unsigned priority = epicsThreadPriorityLow)
    {
        epicsTimerQueueActive *queue = new epicsTimerQueueActive;
        queue->id = epicsTimerQueueAllocate(mayShare, priority);
        return *queue;
    }
    void release() { epicsTimerQueueRelease(id); delete this; }
};
}
#endif
#endif

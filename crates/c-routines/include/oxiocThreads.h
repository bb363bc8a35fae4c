/* Threads, mutexes and events, on POSIX. A thread's priority is remembered, and left to the system. */
#ifndef OXIOC_THREADS_H
#define OXIOC_THREADS_H

#include <pthread.h>

#include "oxiocTypes.h"

OXIOC_BEGIN

/* Threads */

#define epicsThreadPriorityMin 0
#define epicsThreadPriorityLow 10
#define epicsThreadPriorityCAServerLow 20
#define epicsThreadPriorityCAServerHigh 40
#define epicsThreadPriorityMedium 50
#define epicsThreadPriorityScanLow 60
#define epicsThreadPriorityScanHigh 70
#define epicsThreadPriorityHigh 90
#define epicsThreadPriorityIocsh 91
#define epicsThreadPriorityBaseMax 91
#define epicsThreadPriorityMax 99
#define EPICS_THREAD_ONCE_INIT 0
#define EPICS_THREAD_OPTS_INIT {epicsThreadPriorityLow, epicsThreadStackMedium, 0}
#define EPICS_THREAD_CAN_JOIN

typedef enum { epicsThreadStackSmall, epicsThreadStackMedium, epicsThreadStackBig } epicsThreadStackSizeClass;
typedef enum { epicsThreadBooleanStatusFail, epicsThreadBooleanStatusSuccess } epicsThreadBooleanStatus;
typedef void (*EPICSTHREADFUNC)(void *);
typedef struct epicsThreadOSD *epicsThreadId, *epicsThreadOnceId;
typedef struct epicsThreadPrivateOSD *epicsThreadPrivateId;
typedef struct epicsThreadOpts {
    unsigned priority, stackSize, joinable;
} epicsThreadOpts;

epicsThreadId epicsThreadCreateOpt(const char *name, EPICSTHREADFUNC run, void *argument, const epicsThreadOpts *);
epicsThreadId epicsThreadCreate(const char *name, unsigned priority, unsigned stack, EPICSTHREADFUNC run, void *);
epicsThreadId epicsThreadMustCreate(const char *name, unsigned priority, unsigned stack, EPICSTHREADFUNC run, void *);
void epicsThreadMustJoin(epicsThreadId thread);
void epicsThreadOnce(epicsThreadOnceId *once, EPICSTHREADFUNC run, void *argument);
void epicsThreadSleep(double seconds);
double epicsThreadSleepQuantum(void);
void epicsThreadSuspendSelf(void);
void epicsThreadResume(epicsThreadId thread);
int epicsThreadIsSuspended(epicsThreadId thread);
unsigned epicsThreadGetStackSize(epicsThreadStackSizeClass size);
int epicsThreadGetCPUs(void);

epicsThreadId epicsThreadGetIdSelf(void);
epicsThreadId epicsThreadGetId(const char *name);
const char *epicsThreadGetNameSelf(void);
void epicsThreadGetName(epicsThreadId thread, char *name, size_t size);
unsigned epicsThreadGetPriority(epicsThreadId thread);
void epicsThreadSetPriority(epicsThreadId thread, unsigned priority);
epicsThreadBooleanStatus epicsThreadHighestPriorityLevelBelow(unsigned priority, unsigned *below);
epicsThreadBooleanStatus epicsThreadLowestPriorityLevelAbove(unsigned priority, unsigned *above);
#define epicsThreadGetPrioritySelf() epicsThreadGetPriority(epicsThreadGetIdSelf())
#define epicsThreadIsEqual(a, b) ((a) == (b))

epicsThreadPrivateId epicsThreadPrivateCreate(void);
void epicsThreadPrivateDelete(epicsThreadPrivateId key);
void epicsThreadPrivateSet(epicsThreadPrivateId key, void *value);
void *epicsThreadPrivateGet(epicsThreadPrivateId key);

/* Mutexes, which their owner can lock again */

typedef pthread_mutex_t *epicsMutexId;
typedef enum { epicsMutexLockOK, epicsMutexLockTimeout, epicsMutexLockError } epicsMutexLockStatus;

epicsMutexId epicsMutexCreate(void);
void epicsMutexDestroy(epicsMutexId mutex);
epicsMutexLockStatus epicsMutexLock(epicsMutexId mutex);
epicsMutexLockStatus epicsMutexTryLock(epicsMutexId mutex);
int epicsMutexUnlock(epicsMutexId mutex);
#define epicsMutexMustCreate epicsMutexCreate
#define epicsMutexMustLock epicsMutexLock

/* Events: binary semaphores */

typedef struct epicsEventOSD *epicsEventId;
typedef enum { epicsEventEmpty, epicsEventFull } epicsEventInitialState;
typedef enum { epicsEventOK, epicsEventWaitTimeout, epicsEventError } epicsEventStatus, epicsEventWaitStatus;
#define epicsEventWaitOK epicsEventOK
#define epicsEventWaitError epicsEventError

epicsEventId epicsEventCreate(epicsEventInitialState state);
void epicsEventDestroy(epicsEventId event);
epicsEventStatus epicsEventTrigger(epicsEventId event);
epicsEventStatus epicsEventWait(epicsEventId event);
epicsEventStatus epicsEventWaitWithTimeout(epicsEventId event, double seconds);
epicsEventStatus epicsEventTryWait(epicsEventId event);
#define epicsEventMustCreate epicsEventCreate
#define epicsEventMustTrigger epicsEventTrigger
#define epicsEventSignal epicsEventTrigger
#define epicsEventMustWait epicsEventWait

OXIOC_END

#ifdef __cplusplus
extern "C++" {
#include <stdexcept>

class oxiocUnique {
    oxiocUnique(const oxiocUnique &);
    void operator=(const oxiocUnique &);

protected:
    oxiocUnique() {}
};

template <class Lock> class epicsGuardRelease;

template <class Lock> class epicsGuard : oxiocUnique {
    friend class epicsGuardRelease<Lock>;
    Lock &held;

public:
    typedef epicsGuardRelease<Lock> release_t;
    epicsGuard(Lock &lock) : held(lock) { held.lock(); }
    ~epicsGuard() { held.unlock(); }
    void assertIdenticalMutex(const Lock &lock) const
    {
        if (&lock != &held)
            throw std::logic_error("the guard holds another mutex");
    }
};

template <class Lock> class epicsGuardRelease : oxiocUnique {
    Lock &released;

public:
    typedef epicsGuard<Lock> guard_t;
    epicsGuardRelease(guard_t &guard) : released(guard.held) { released.unlock(); }
    ~epicsGuardRelease() { released.lock(); }
};

class epicsMutex : oxiocUnique {
    epicsMutexId id;

public:
    typedef epicsGuard<epicsMutex> guard_t;
    typedef epicsGuardRelease<epicsMutex> release_t;
    epicsMutex(const char * = 0, int = 0) : id(epicsMutexCreate()) {}
    ~epicsMutex() { epicsMutexDestroy(id); }
    void lock() { epicsMutexLock(id); }
    void unlock() { epicsMutexUnlock(id); }
    bool tryLock() { return epicsMutexTryLock(id) == epicsMutexLockOK; }
};
#define newEpicsMutex new epicsMutex

class epicsEvent : oxiocUnique {
    epicsEventId id;

public:
    epicsEvent(epicsEventInitialState state = epicsEventEmpty) : id(epicsEventCreate(state)) {}
    ~epicsEvent() { epicsEventDestroy(id); }
    void trigger() { epicsEventTrigger(id); }
    void signal() { trigger(); }
    void wait() { epicsEventWait(id); }
    bool wait(double seconds) { return epicsEventWaitWithTimeout(id, seconds) == epicsEventOK; }
    bool tryWait() { return wait(0); }
};

class epicsThreadRunable {
public:
    virtual ~epicsThreadRunable() {}
    virtual void run() = 0;
    virtual void show(unsigned) const {}
};

/* The thread exists from the start, and runs its work once `start` is called. */
class epicsThread : oxiocUnique {
    struct Exit {};
    epicsThreadRunable &work;
    epicsEvent released, ended;
    bool isStarted;
    epicsThreadId id;

    static void enter(void *argument)
    {
        epicsThread &self = *static_cast<epicsThread *>(argument);
        self.released.wait();
        try {
            if (self.isStarted)
                self.work.run();
        } catch (Exit &) {
        }
        self.ended.trigger();
    }

public:
    epicsThread(epicsThreadRunable &runable, const char *name, unsigned stack,
                unsigned priority = epicsThreadPriorityLow)
        : work(runable), isStarted(false)
    {
        epicsThreadOpts options = {priority, stack, 1};
        if (!(id = epicsThreadCreateOpt(name, enter, this, &options)))
            throw std::runtime_error("cannot create a thread");
    }
    ~epicsThread() { exitWait(); epicsThreadMustJoin(id); }
    void start() { isStarted = true; released.trigger(); }
    void exitWait() { exitWait(1e30); }
    bool exitWait(double seconds)
    {
        released.trigger();
        bool hasEnded = isCurrentThread() || ended.wait(seconds);
        if (hasEnded)
            ended.trigger();
        return hasEnded;
    }
    static void exit() { throw Exit(); }
    epicsThreadId getId() const { return id; }
    void getName(char *name, size_t size) const { epicsThreadGetName(id, name, size); }
    unsigned getPriority() const { return epicsThreadGetPriority(id); }
    void setPriority(unsigned priority) { epicsThreadSetPriority(id, priority); }
    void resume() { epicsThreadResume(id); }
    bool isSuspended() const { return epicsThreadIsSuspended(id); }
    bool isCurrentThread() const { return id == epicsThreadGetIdSelf(); }
    static void suspendSelf() { epicsThreadSuspendSelf(); }
    static void sleep(double seconds) { epicsThreadSleep(seconds); }
    static const char *getNameSelf() { return epicsThreadGetNameSelf(); }
};
}
#endif
#endif

// Uses Base's library of lists, text, time and threads, and prints what that gives. Each line starts with `| `.
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <iostream>
#include <string>

#include <alarm.h>
#include <cvtFast.h>
#include <dbDefs.h>
#include <ellLib.h>
#include <envDefs.h>
#include <epicsAtomic.h>
#include <epicsEvent.h>
#include <epicsGuard.h>
#include <epicsMMIO.h>
#include <epicsMessageQueue.h>
#include <epicsMutex.h>
#include <epicsRingBytes.h>
#include <epicsRingPointer.h>
#include <epicsStdlib.h>
#include <epicsString.h>
#include <epicsThread.h>
#include <epicsTime.h>
#include <epicsTimer.h>
#include <iocsh.h>
#include <macLib.h>
#include <osiSock.h>
#include <postfix.h>

#include <epicsExport.h>

#define SAY(...) (printf("| " __VA_ARGS__), puts(""))

namespace {

struct Item {
    ELLNODE node;
    int key;
    char name;
};

void show(const char *what, ELLLIST *list)
{
    std::string forward, backward;
    for (ELLNODE *node = ellFirst(list); node; node = ellNext(node))
        forward += CONTAINER(node, Item, node)->name;
    for (ELLNODE *node = ellLast(list); node; node = ellPrevious(node))
        backward += ((Item *)node)->name;
    SAY("%s: %d %s %s", what, ellCount(list), forward.c_str(), backward.c_str());
}

void lists()
{
    Item items[7];
    ELLLIST list = ELLLIST_INIT, other;
    ellInit(&other);
    for (int nth = 0; nth < 7; nth++) {
        items[nth].key = nth * 5 % 3, items[nth].name = 'a' + nth;
        nth % 3 ? ellAdd(&list, &items[nth].node) : ellInsert(&list, nth > 3 ? &items[1].node : NULL, &items[nth].node);
    }
    show("built", &list);
    SAY("%d %d %d %d", ellFind(&list, &items[6].node), ellNth(&list, 1) == &items[3].node, !ellNth(&list, 8),
        ellNStep(ellLast(&list), -2) == &items[2].node);
    ellSortStable(&list, [](const ELLNODE *a, const ELLNODE *b) { return ((Item *)a)->key - ((Item *)b)->key; });
    show("sorted", &list);
    ellExtract(&list, ellNth(&list, 2), ellNth(&list, 4), &other);
    show("extracted", &other);
    ellDelete(&list, ellNth(&list, 2));
    ellAdd(&other, ellGet(&list));
    ellAdd(&other, ellPop(&list));
    ellConcat(&other, &list);
    show("joined", &other);
    show("emptied", &list);
}

void text()
{
    char words[] = ",a b,,c", *rest, raw[16], escaped[12];
    for (char *word = epicsStrtok_r(words, ", ", &rest); word; word = epicsStrtok_r(NULL, ", ", &rest))
        SAY("word %s", word);
    SAY("%d %d %d %d %d", epicsStrCaseCmp("aB", "Ab"), epicsStrnCaseCmp("ab", "AC", 2) < 0,
        epicsStrGlobMatch("a[1]x", "?[1]*"), epicsStrGlobMatch("ab", "[a]b"), (int)epicsStrnLen("abc", 2));
    SAY("hash %x %x", epicsStrHash("caf\xe9", 0), epicsMemHash("a\0b", 3, 7));
    for (const char *given : {"a\\tb\\\\\\\"", "\\x41\\x4z\\0.", "\\q\\", "much too long for the buffer"}) {
        int length = epicsStrnRawFromEscaped(raw, sizeof raw, given, strlen(given));
        int needed = epicsStrnEscapedFromRaw(escaped, sizeof escaped, raw, length);
        SAY("%d %d %d %s", length, needed, (int)epicsStrnEscapedFromRawSize(raw, length), escaped);
    }
    for (const char *given :
         {" 12 ", "0x7f", "-129", "256", "-1", "12 mm", "", "1e3", "99999999999999999999", "1e-999", "1e39"}) {
        epicsInt8 small = 9;
        epicsUInt8 byte = 9;
        epicsInt64 wide = 9;
        float real = 9;
        char *units = (char *)"-";
        int status[] = {epicsParseInt8(given, &small, 0, NULL), epicsParseUInt8(given, &byte, 0, NULL),
                        epicsParseInt64(given, &wide, 10, &units), epicsParseFloat(given, &real, NULL)};
        SAY("`%s` %x %d %x %d %x %lld `%s` %x %g", given, status[0], small, status[1], byte, status[2], wide, units,
            status[3], real);
    }
    char number[40];
    for (double given : {2.5, -0.126, 1e20})
        cvtDoubleToString(given, number, 2), SAY("%s", number);
    cvtUInt32ToHexString(255, number),
        SAY("%s %s %s", number, epicsAlarmConditionStrings[HW_LIMIT_ALARM], epicsAlarmSeverityStrings[2]);
}

void times()
{
    epicsTimeStamp time = {1000000000, 123456789}, other = time;
    struct timespec spec;
    struct timeval value;
    struct tm parts;
    unsigned long nanos;
    char text[64];
    epicsTimeToTimespec(&spec, &time);
    epicsTimeToTimeval(&value, &time);
    epicsTimeToGMTM(&parts, &nanos, &time);
    SAY("%ld %ld %ld %d %d %lu", (long)spec.tv_sec, spec.tv_nsec, (long)value.tv_usec, parts.tm_year, parts.tm_yday,
        nanos);
    epicsTimeAddSeconds(&other, -1.5);
    SAY("%u %u %g %lld %d", other.secPastEpoch, other.nsec, epicsTimeDiffInSeconds(&other, &time),
        epicsTimeDiffInNS(&time, &other), epicsTimeLessThan(&other, &time));
    epicsTimeFromGMTM(&other, &parts, nanos);
    SAY("%d %d", epicsTimeEqual(&other, &time), epicsTimeGetEvent(&other, 3) != 0);
    size_t length = epicsTimeToStrftime(text, sizeof text, "%Y-%m-%d %H:%M:%S.%03f", &time);
    SAY("%d %s", (int)length, text);
    epicsTime later = epicsTime(time) + 60;
    later.strftime(text, sizeof text, "%M:%S.%06f");
    SAY("%s %g %d", text, later - epicsTime(spec), epicsTime::getCurrent() > later);
}

// This one is made as the library loads.
epicsMutex lock;

struct Worker : epicsThreadRunable {
    epicsMessageQueue requests{2, 8};
    epicsThread thread{*this, "worker", epicsThreadGetStackSize(epicsThreadStackSmall), 33};
    std::string heard;

    void run() override
    {
        char message[8];
        heard = epicsThreadGetNameSelf() + std::to_string(epicsThreadGetPrioritySelf());
        for (int length; (length = requests.receive(message, sizeof message)) > 0;) {
            epicsGuard<epicsMutex> held(lock), again(lock);
            heard += " " + std::string(message, length);
        }
    }
};

void threads()
{
    Worker worker;
    char message[] = "abcdefghi";
    SAY("%d", worker.requests.receive(message, 8, 0.01));
    for (unsigned length : {9, 8, 3, 1})
        SAY("send %u: %d", length, worker.requests.trySend(message, length));
    SAY("%d pending, %d", worker.requests.pending(), worker.requests.send(message, 1, 0.01));
    worker.thread.start();
    for (unsigned length : {7, 5, 6, 0})
        worker.requests.send(message, length);
    worker.thread.exitWait();
    std::cout << "| " << worker.heard << std::endl;

    static epicsThreadOnceId once = EPICS_THREAD_ONCE_INIT;
    int calls = 0;
    for (int nth = 0; nth < 2; nth++)
        epicsThreadOnce(&once, [](void *count) { epicsAtomicIncrIntT((int *)count); }, &calls);
    epicsEvent event(epicsEventFull);
    bool first = event.tryWait();
    SAY("%d %d %d %d", calls, first, event.wait(0.01), lock.tryLock());
    lock.unlock();
}

struct Ticker : epicsTimerNotify {
    epicsEvent done;
    int ticks = 0;

    expireStatus expire(const epicsTime &) override
    {
        if (++ticks < 3)
            return expireStatus(restart, 0.001);
        done.signal();
        return noRestart;
    }
};

void timers()
{
    static std::string order;
    static epicsEvent last;
    static char names[] = "dbeafcg";
    epicsTimerQueueId queue = epicsTimerQueueAllocate(0, epicsThreadPriorityLow);
    epicsTimerId timers[7];
    epicsTimeStamp start;
    epicsTimeGetCurrent(&start);
    epicsTimeAddSeconds(&start, 0.5);
    for (int nth = 0; nth < 7; nth++) {
        timers[nth] = epicsTimerQueueCreateTimer(queue, [](void *name) {
            order += *(char *)name;
            if (*(char *)name == 'g')
                last.signal();
        }, &names[nth]);
        epicsTimeStamp due = start;
        epicsTimeAddSeconds(&due, 0.02 * (names[nth] - 'a'));
        epicsTimerStartTime(timers[nth], &due);
    }
    epicsTimerCancel(timers[1]);
    epicsTimerStartDelay(timers[2], 1000);
    last.wait();
    SAY("%s %d %d", order.c_str(), epicsTimerGetExpireDelay(timers[2]) > 900, epicsTimerGetExpireDelay(timers[1]) < 0);
    for (epicsTimerId timer : timers)
        epicsTimerQueueDestroyTimer(queue, timer);
    epicsTimerQueueRelease(queue);

    Ticker ticker;
    epicsTimerQueueActive &shared = epicsTimerQueueActive::allocate(true);
    epicsTimer &timer = shared.createTimer();
    timer.start(ticker, 0.001);
    ticker.done.wait();
    timer.destroy();
    shared.release();
    SAY("%d ticks", ticker.ticks);
}

void others()
{
    epicsRingBytesId ring = epicsRingBytesCreate(5);
    char bytes[8] = "abcdefg", got[8];
    for (int count : {3, 3, 2, 4}) {
        int put = epicsRingBytesPut(ring, bytes, count), taken = epicsRingBytesGet(ring, got, 2);
        SAY("%d %d %.*s %d", put, taken, taken, got, epicsRingBytesUsedBytes(ring));
    }
    epicsRingBytesDelete(ring);
    epicsRingPointerId pointers = epicsRingPointerCreate(1);
    int pushed = epicsRingPointerPush(pointers, bytes);
    SAY("%d %d", pushed, epicsRingPointerPush(pointers, got));
    SAY("%d", epicsRingPointerPop(pointers) == bytes);
    epicsRingPointerDelete(pointers);

    epicsUInt32 word = 0;
    be_iowrite32(&word, 0x01020304);
    SAY("%x %x %x", ioread8(&word), le_ioread16(&word), be_ioread16(&word));
    struct sockaddr_in address;
    char text[32];
    for (const char *given : {"127.0.0.1", "127.0.0.2:80"})
        aToIPAddr(given, 5064, &address), ipAddrToDottedIP(&address, text, sizeof text), SAY("%s", text);

    char program[MAX_POSTFIX_SIZE];
    double inputs[CALCPERFORM_NARGS] = {2, 3}, result = 1;
    short error;
    SAY("%ld", postfix("C:=A*B; C+VAL", program, &error));
    calcPerform(inputs, &result, program);
    SAY("%g %g %d", result, inputs[2], postfix("A+", program, &error) && error);

    long size = 0;
    epicsEnvSet("EPICS_CA_MAX_ARRAY_BYTES", "70000");
    char *expanded = macEnvExpand("$(EPICS_CA_MAX_ARRAY_BYTES) $(UNSET=none)");
    envGetLongConfigParam(&EPICS_CA_MAX_ARRAY_BYTES, &size);
    SAY("%ld %s", size, expanded);
    free(expanded);
}

void useLibrary()
{
    static const iocshFuncDef definition = {"useLibrary", 0, NULL};
    iocshRegister(&definition, [](const iocshArgBuf *) {
        for (auto part : {lists, text, times, threads, timers, others})
            part();
        SAY("the end");
        fflush(stdout);
    });
}

} // namespace

extern "C" {
epicsExportRegistrar(useLibrary);
}

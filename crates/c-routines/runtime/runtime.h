/* What the files of the runtime share. It is the library that a user's C calls, and is built into the IOC. */
#ifndef RUNTIME_H
#define RUNTIME_H

#include <errno.h>

#include "dbStaticLib.h"
#include "oxioc.h"

/* In place of a DBR type: a string of as many bytes as the count says. */
enum { LONG_STRING = -1 };

/* All that is known of a field, or of the other end of a link. */
struct oxiocFacts {
    epicsUInt16 status, severity, acks, ackt;
    epicsTimeStamp time;
    epicsUTag tag;
    double display[2], control[2], alarms[4];
    long count;
    short type, precision, hasProperties, labels;
    char message[DB_AMSG_SIZE], units[DB_UNITS_SIZE], label[DB_MAX_CHOICES][MAX_STRING_SIZE];
};

/* The IOC's functions that Base has no name for. entries.c leads to them. */
void oxiocLog(errlogSevEnum severity, const char *message);
int oxiocPrint(const char *bytes, size_t length);
int oxiocRaise(void *record, epicsEnum16 status, epicsEnum16 severity, const char *message);
long oxiocProcess(void *record);
long oxiocGet(const dbAddr *address, int type, void *buffer, long *count);
long oxiocPut(const dbAddr *address, int type, const void *buffer, long count);
long oxiocStore(const dbAddr *address, int type, const void *buffer, long count);
long oxiocDescribe(const dbAddr *address, struct oxiocFacts *facts);
long oxiocGetLink(const DBLINK *link, int type, void *buffer, long *count);
long oxiocDescribeLink(const DBLINK *link, struct oxiocFacts *facts);
dbRecordType *oxiocRecordType(int nth);
dbRecordType *oxiocTypeOf(void *record);
int oxiocListRecords(const char *type);
void *oxiocListedRecord(const char *type, int nth);
int oxiocInfo(void *record, int nth, dbInfoNode *info);
int oxiocFieldText(const dbAddr *address, char *text, size_t size);

/* Waiting, on the monotonic clock */
__attribute__((visibility("hidden"))) struct timespec deadline(double seconds);
__attribute__((visibility("hidden"))) void initCondition(pthread_cond_t *condition);

#endif

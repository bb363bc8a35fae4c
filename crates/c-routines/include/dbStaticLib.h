/* Walking through record types, records, fields and info tags. */
#ifndef OXIOC_STATIC_LIB_H
#define OXIOC_STATIC_LIB_H

#include "dbDefs.h"

OXIOC_BEGIN

typedef struct dbRecordNode {
    void *precord;
    char *recordname;
} dbRecordNode;

typedef struct dbInfoNode {
    char *name, *string;
} dbInfoNode;

/* A cursor. Its pointers are null where it is at nothing. */
typedef struct dbEntry {
    DBBASE *pdbbase;
    dbRecordType *precordType;
    dbRecordNode *precnode;
    dbFldDes *pflddes;
    dbInfoNode *pinfonode;
    void *pfield;
    short indfield;
    struct {
        int type, record, info;
        dbRecordNode recordNode;
        dbInfoNode infoNode;
        char text[PVLINK_STRINGSZ];
    } at;
} DBENTRY;

void dbInitEntry(DBBASE *base, DBENTRY *entry);
void dbInitEntryFromRecord(struct dbCommon *record, DBENTRY *entry);
void dbInitEntryFromAddr(struct dbAddr *address, DBENTRY *entry);
void dbFinishEntry(DBENTRY *entry);
DBENTRY *dbAllocEntry(DBBASE *base);
DBENTRY *dbCopyEntry(const DBENTRY *from);
void dbCopyEntryContents(const DBENTRY *from, DBENTRY *to);
void dbFreeEntry(DBENTRY *entry);

long dbFirstRecordType(DBENTRY *entry);
long dbNextRecordType(DBENTRY *entry);
long dbFindRecordType(DBENTRY *entry, const char *name);
char *dbGetRecordTypeName(DBENTRY *entry);

long dbFirstRecord(DBENTRY *entry);
long dbNextRecord(DBENTRY *entry);
long dbFindRecord(DBENTRY *entry, const char *name);
int dbGetNRecords(DBENTRY *entry);
char *dbGetRecordName(DBENTRY *entry);
/* Aliases lead to their records, and a walk passes over them. */
#define dbIsAlias(entry) ((void)(entry), 0)

long dbFirstField(DBENTRY *entry, int onlyDesigned);
long dbNextField(DBENTRY *entry, int onlyDesigned);
long dbFindField(DBENTRY *entry, const char *name);
char *dbGetFieldName(DBENTRY *entry);
int dbGetFieldDbfType(DBENTRY *entry);
const char *dbGetFieldTypeString(int type);
char *dbGetString(DBENTRY *entry);
long dbPutString(DBENTRY *entry, const char *text);
long dbEntryToAddr(const DBENTRY *entry, struct dbAddr *address);
#define dbFoundField(entry) ((entry)->pfield != NULL)

long dbFirstInfo(DBENTRY *entry);
long dbNextInfo(DBENTRY *entry);
long dbFindInfo(DBENTRY *entry, const char *name);
const char *dbGetInfoName(DBENTRY *entry);
const char *dbGetInfoString(DBENTRY *entry);
const char *dbGetInfo(DBENTRY *entry, const char *name);

#define dbCalloc(count, size) callocMustSucceed(count, size, "dbCalloc")
#define dbMalloc(size) mallocMustSucceed(size, "dbMalloc")

OXIOC_END
#endif

/* DBENTRY: a cursor over record types, records, fields and info tags. */
#include "runtime.h"

static long atField(DBENTRY *entry, int index)
{
    dbRecordType *type = entry->precordType;
    dbAddr address;
    entry->indfield = (short)index;
    entry->pflddes = type && index >= 0 && index < type->no_fields ? type->papFldDes[index] : NULL;
    entry->pfield = entry->pflddes && !dbEntryToAddr(entry, &address) ? address.pfield : NULL;
    return entry->pflddes ? 0 : S_dbLib_fieldNotFound;
}

static long atRecord(DBENTRY *entry, void *record)
{
    /* A record starts with its name. */
    entry->at.recordNode = (dbRecordNode){record, record};
    entry->precnode = record ? &entry->at.recordNode : NULL;
    entry->precordType = record ? oxiocTypeOf(record) : entry->precordType;
    entry->pinfonode = NULL;
    atField(entry, -1);
    return record ? 0 : S_dbLib_recNotFound;
}

static long atType(DBENTRY *entry, int nth)
{
    atRecord(entry, NULL);
    entry->precordType = oxiocRecordType(entry->at.type = nth);
    return entry->precordType ? 0 : S_dbLib_recordTypeNotFound;
}

static long atInfo(DBENTRY *entry, int nth)
{
    int isThere = entry->precnode && oxiocInfo(entry->precnode->precord, entry->at.info = nth, &entry->at.infoNode);
    entry->pinfonode = isThere ? &entry->at.infoNode : NULL;
    return isThere ? 0 : entry->precnode ? S_dbLib_infoNotFound : S_dbLib_recNotFound;
}

void dbInitEntry(DBBASE *base, DBENTRY *entry) { *entry = (DBENTRY){.pdbbase = base}; }
void dbFinishEntry(DBENTRY *entry EPICS_UNUSED) { /* It owns nothing. */ }
void dbFreeEntry(DBENTRY *entry) { free(entry); }

DBENTRY *dbAllocEntry(DBBASE *base)
{
    DBENTRY *entry = mallocMustSucceed(sizeof *entry, "dbAllocEntry");
    dbInitEntry(base, entry);
    return entry;
}

void dbCopyEntryContents(const DBENTRY *from, DBENTRY *to)
{
    *to = *from;
    to->precnode = from->precnode ? &to->at.recordNode : NULL;
    to->pinfonode = from->pinfonode ? &to->at.infoNode : NULL;
}

DBENTRY *dbCopyEntry(const DBENTRY *from)
{
    DBENTRY *to = dbAllocEntry(from->pdbbase);
    dbCopyEntryContents(from, to);
    return to;
}

void dbInitEntryFromRecord(struct dbCommon *record, DBENTRY *entry)
{
    dbInitEntry(pdbbase, entry);
    atRecord(entry, record);
}

void dbInitEntryFromAddr(dbAddr *address, DBENTRY *entry)
{
    dbInitEntryFromRecord(address->precord, entry);
    atField(entry, dbGetFieldIndex(address));
}

long dbEntryToAddr(const DBENTRY *entry, dbAddr *address)
{
    char name[sizeof address->name];
    if (!entry->precnode || !entry->pflddes)
        return S_db_notFound;
    snprintf(name, sizeof name, "%s.%s", entry->precnode->recordname, entry->pflddes->name);
    return dbNameToAddr(name, address);
}

long dbFirstRecordType(DBENTRY *entry) { return atType(entry, 0); }
long dbNextRecordType(DBENTRY *entry) { return atType(entry, entry->at.type + 1); }
char *dbGetRecordTypeName(DBENTRY *entry) { return entry->precordType ? entry->precordType->name : NULL; }

long dbFindRecordType(DBENTRY *entry, const char *name)
{
    long status = dbFirstRecordType(entry);
    while (!status && strcmp(entry->precordType->name, name))
        status = dbNextRecordType(entry);
    return status;
}

int dbGetNRecords(DBENTRY *entry) { return oxiocListRecords(dbGetRecordTypeName(entry)); }
char *dbGetRecordName(DBENTRY *entry) { return entry->precnode ? entry->precnode->recordname : NULL; }
long dbNextRecord(DBENTRY *entry)
{
    return atRecord(entry, oxiocListedRecord(dbGetRecordTypeName(entry), entry->at.record++));
}

long dbFirstRecord(DBENTRY *entry)
{
    dbGetNRecords(entry);
    entry->at.record = 0;
    return dbNextRecord(entry);
}

/* The name may have a field after it. */
long dbFindRecord(DBENTRY *entry, const char *name)
{
    dbAddr address;
    char record[sizeof address.name];
    const char *field = strchr(name, '.');
    snprintf(record, sizeof record, "%.*s.NAME", (int)strcspn(name, "."), name);
    long status = atRecord(entry, dbNameToAddr(record, &address) ? NULL : address.precord);
    return status || !field ? status : dbFindField(entry, field + 1);
}

long dbFirstField(DBENTRY *entry, int onlyDesigned EPICS_UNUSED) { return atField(entry, 0); }
long dbNextField(DBENTRY *entry, int onlyDesigned EPICS_UNUSED) { return atField(entry, entry->indfield + 1); }
char *dbGetFieldName(DBENTRY *entry) { return entry->pflddes ? entry->pflddes->name : NULL; }
int dbGetFieldDbfType(DBENTRY *entry) { return entry->pflddes ? (int)entry->pflddes->field_type : -1; }
const char *dbGetFieldTypeString(int type)
{
    return type >= 0 && type < DBF_NTYPES ? pamapdbfType[type].strvalue : "BAD_DBF_TYPE";
}

long dbFindField(DBENTRY *entry, const char *name)
{
    if (!entry->precnode)
        return S_dbLib_recNotFound;
    int index = entry->precordType->no_fields - 1;
    while (index >= 0 && strcmp(entry->precordType->papFldDes[index]->name, *name ? name : "VAL"))
        index--;
    return atField(entry, index);
}

char *dbGetString(DBENTRY *entry)
{
    dbAddr address;
    char *text = entry->at.text;
    return !dbEntryToAddr(entry, &address) && oxiocFieldText(&address, text, sizeof entry->at.text) ? text : NULL;
}

long dbPutString(DBENTRY *entry, const char *text)
{
    dbAddr address;
    if (dbEntryToAddr(entry, &address))
        return S_dbLib_fieldNotFound;
    /* A put to a link processes nothing, and only a put can change one. */
    return (address.field_type >= DBF_INLINK ? dbPutField : dbPut)(&address, DBR_STRING, text, 1);
}

long dbFirstInfo(DBENTRY *entry) { return atInfo(entry, 0); }
long dbNextInfo(DBENTRY *entry) { return atInfo(entry, entry->at.info + 1); }
const char *dbGetInfoName(DBENTRY *entry) { return entry->pinfonode ? entry->pinfonode->name : NULL; }
const char *dbGetInfoString(DBENTRY *entry) { return entry->pinfonode ? entry->pinfonode->string : NULL; }
const char *dbGetInfo(DBENTRY *entry, const char *name)
{
    return dbFindInfo(entry, name) ? NULL : dbGetInfoString(entry);
}

long dbFindInfo(DBENTRY *entry, const char *name)
{
    long status = dbFirstInfo(entry);
    while (!status && strcmp(entry->pinfonode->name, name))
        status = dbNextInfo(entry);
    return status;
}

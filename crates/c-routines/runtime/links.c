/* Base's ways to work with a link, in terms of the IOC's few. */
#include "runtime.h"

#define KIND(name) [name] = {#name, name}
const maplinkType pamaplinkType[LINK_NTYPES] = {
    KIND(CONSTANT), KIND(PV_LINK), KIND(VME_IO), KIND(CAMAC_IO), KIND(AB_IO), KIND(GPIB_IO), KIND(BITBUS_IO),
    KIND(MACRO_LINK), KIND(JSON_LINK), KIND(PN_LINK), KIND(DB_LINK), KIND(CA_LINK), KIND(INST_IO), KIND(BBGPIB_IO),
    KIND(RF_IO), KIND(VXI_IO),
};

/* As in Base, a link meets no options. */
long dbGetLink(DBLINK *link, short type, void *buffer, long *options, long *count)
{
    if (options)
        *options = 0;
    return oxiocGetLink(link, type, buffer, count);
}

long dbPutLink(DBLINK *link, short type, const void *buffer, long count)
{
    return dbCaPutLinkCallback(link, type, buffer, count, NULL, NULL);
}

void dbCaCallbackProcess(void *link) { oxiocProcess(((DBLINK *)link)->precord); }

long dbPutLinkAsync(DBLINK *link, short type, const void *buffer, long count)
{
    return link->type == CA_LINK ? dbCaPutLinkCallback(link, type, buffer, count, dbCaCallbackProcess, link)
                                 : S_db_noLSET;
}

long dbLoadLink(DBLINK *link, short type, void *buffer) { return dbLoadLinkArray(link, type, buffer, NULL); }
int recGblInitConstantLink(DBLINK *link, short type, void *buffer) { return !dbLoadLink(link, type, buffer); }

long dbGetLinkLS(DBLINK *link, char *text, epicsUInt32 size, epicsUInt32 *length)
{
    long count = size, status = oxiocGetLink(link, LONG_STRING, text, &count);
    if (!status && count)
        *length = count;
    return status;
}

long dbLoadLinkLS(DBLINK *link, char *text, epicsUInt32 size, epicsUInt32 *length)
{
    long count = size, status = dbLoadLinkArray(link, LONG_STRING, text, &count);
    if (!status)
        *length = count;
    return status;
}

long dbPutLinkLS(DBLINK *link, char *text, epicsUInt32 length) { return dbPutLink(link, LONG_STRING, text, length); }

long dbLinkDoLocked(DBLINK *link, dbLinkUserCallback work, void *user)
{
    dbScanLock(link->precord);
    long status = work(link, user);
    dbScanUnlock(link->precord);
    return status;
}

int dbLinkIsVolatile(const DBLINK *link) { return link->type == CA_LINK; }

int dbLinkIsDefined(const DBLINK *link)
{
    return link->type == CONSTANT || (link->type >= JSON_LINK && link->type <= CA_LINK);
}

int dbGetLinkDBFtype(const DBLINK *link)
{
    struct oxiocFacts facts;
    return oxiocDescribeLink(link, &facts) ? -1 : facts.type;
}

int dbIsLinkConnected(const DBLINK *link)
{
    return dbLinkIsVolatile(link) ? dbGetLinkDBFtype(link) >= 0 : dbLinkIsDefined(link);
}

/* Defines a function that hands out some of the facts, if the link is connected and they are known. */
#define FACTS(signature, areKnown, statements) \
    long signature \
    { \
        struct oxiocFacts facts; \
        if (oxiocDescribeLink(link, &facts) || !(areKnown)) \
            return -1; \
        statements; \
        return 0; \
    }
#define GIVE(to, value) (to ? (void)(*to = value) : (void)0)

FACTS(dbGetNelements(const DBLINK *link, long *count), 1, *count = facts.count)
FACTS(dbGetAlarm(const DBLINK *link, epicsEnum16 *status, epicsEnum16 *severity), 1,
      GIVE(status, facts.status); GIVE(severity, facts.severity))
FACTS(dbGetTimeStampTag(const DBLINK *link, epicsTimeStamp *time, epicsUTag *tag), 1, *time = facts.time;
      GIVE(tag, facts.tag))
FACTS(dbGetUnits(const DBLINK *link, char *units, int size), facts.hasProperties,
      snprintf(units, size, "%s", facts.units))
FACTS(dbGetPrecision(const DBLINK *link, short *precision), facts.hasProperties, *precision = facts.precision)
FACTS(dbGetGraphicLimits(const DBLINK *link, double *low, double *high), facts.hasProperties,
      *low = facts.display[0]; *high = facts.display[1])
FACTS(dbGetControlLimits(const DBLINK *link, double *low, double *high), facts.hasProperties,
      *low = facts.control[0]; *high = facts.control[1])
FACTS(dbGetAlarmLimits(const DBLINK *link, double *lolo, double *low, double *high, double *hihi), facts.hasProperties,
      *lolo = facts.alarms[0]; *low = facts.alarms[1]; *high = facts.alarms[2]; *hihi = facts.alarms[3])

long dbGetTimeStamp(const DBLINK *link, epicsTimeStamp *time) { return dbGetTimeStampTag(link, time, NULL); }

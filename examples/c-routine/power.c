/* A subroutine as it is written for EPICS Base. st.cmd says how to build and run it. */
#include <epicsExport.h>
#include <errlog.h>
#include <registryFunction.h>
#include <subRecord.h>

/* INAM: runs once, at iocInit. */
static long powerInit(subRecord *record)
{
    errlogPrintf("%s is computed in C\n", record->name);
    return 0;
}

/* SNAM: the power of A volts across B ohms. A negative result puts the record into the alarm that BRSV names. */
static long power(subRecord *record)
{
    if (record->b <= 0)
        return -1;
    record->val = record->a * record->a / record->b;
    return 0;
}

epicsRegisterFunction(powerInit);
epicsRegisterFunction(power);

# A C routine, loaded at start-up. In this folder:
#
#   oxioc headers include
#   cc -shared -fPIC -I include -o power.so power.c
#   oxioc st.cmd
#
#   caput heater:voltage 100
#   caget heater:power

dlload("./power.so")
dbLoadDatabase("power.dbd")
registerAllRecordDeviceDrivers

dbLoadRecords("power.db", "P=heater:")
iocInit

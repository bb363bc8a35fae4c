import gov.aps.jca.*;
import gov.aps.jca.dbr.*;
import java.io.FileInputStream;
import java.util.HashMap;
import java.util.Properties;
import java.util.concurrent.ConcurrentHashMap;

/** As PvClient, on JCA alone: the library under Phoebus and the Archiver Appliance. It reads the same settings. */
public final class JcaClient {
    private static final long EPICS_EPOCH = 631152000L;
    private static final ConcurrentHashMap<Channel, Boolean> subscribed = new ConcurrentHashMap<>();
    private static Context context;
    private static int mask;

    public static void main(String[] arguments) throws Exception {
        var settings = new Properties();
        settings.load(new FileInputStream(arguments[0]));
        settings.forEach((key, value) -> System.setProperty(
                key.toString().replace("org.phoebus.pv.ca/", "com.cosylab.epics.caj.CAJContext."), value.toString()));
        mask = settings.containsValue("ARCHIVE") ? Monitor.LOG : Monitor.VALUE | Monitor.ALARM;
        context = JCALibrary.getInstance().createContext(JCALibrary.CHANNEL_ACCESS_JAVA);
        var channels = new HashMap<String, Channel>();
        Lines.obey(words -> {
            if (words[0].equals("open")) {
                channels.put(words[1], context.createChannel(words[1], event -> follow((Channel) event.getSource(), event.isConnected())));
            } else {
                put(channels.get(words[1]), Lines.value(words[2], words[3]));
            }
            context.flushIO();
        });
    }

    private static void follow(Channel channel, boolean connected) {
        String name = channel.getName();
        try {
            Lines.report("pv", name, "writable", connected && channel.getWriteAccess());
            if (!connected) {
                Lines.report("pv", name, "connected", false);
            } else if (subscribed.putIfAbsent(channel, true) == null) {
                // After a reconnect, JCA subscribes again by itself.
                int type = channel.getFieldType().getValue(), count = channel.getElementCount() == 1 ? 1 : 0;
                channel.addAccessRightsListener(rights -> Lines.report("pv", name, "writable", rights.getWriteAccess()));
                channel.addMonitor(DBRType.forValue(type + 28), 1, Monitor.PROPERTY, event -> describe(name, event.getDBR()));
                channel.addMonitor(DBRType.forValue(type + 14), count, mask, event -> show(name, (TIME) event.getDBR()));
                context.flushIO();
            }
        } catch (CAException failure) {
            throw new IllegalStateException(failure);
        }
    }

    private static void show(String name, TIME update) {
        long seconds = update.getTimeStamp().secPastEpoch();
        Lines.report("pv", name, "connected", true, "value", ((DBR) update).getValue(),
                "severity", update.getSeverity().getValue(), "status", update.getStatus().getName(),
                "seconds", seconds == 0 ? 0 : seconds + EPICS_EPOCH, "nanoseconds", update.getTimeStamp().nsec());
    }

    private static void describe(String name, DBR metadata) {
        if (metadata instanceof LABELS states) {
            Lines.report("pv", name, "labels", states.getLabels() == null ? new String[0] : states.getLabels());
        } else if (metadata instanceof CTRL limits) {
            Lines.report("pv", name, "units", limits.getUnits(),
                    "precision", metadata instanceof PRECISION digits ? digits.getPrecision() : 0,
                    "display", new Number[] {limits.getLowerDispLimit(), limits.getUpperDispLimit()},
                    "control", new Number[] {limits.getLowerCtrlLimit(), limits.getUpperCtrlLimit()},
                    "warning", new Number[] {limits.getLowerWarningLimit(), limits.getUpperWarningLimit()},
                    "alarm", new Number[] {limits.getLowerAlarmLimit(), limits.getUpperAlarmLimit()});
        }
    }

    private static void put(Channel channel, Object value) {
        gov.aps.jca.event.PutListener done = event -> Lines.report("put", channel.getName(), "done", event.getStatus().isSuccessful());
        try {
            if (value instanceof Integer number) channel.put(number.intValue(), done);
            else if (value instanceof Double number) channel.put(number.doubleValue(), done);
            else if (value instanceof double[] numbers) channel.put(numbers, done);
            else if (channel.getFieldType().isBYTE()) channel.put((value + "\0").chars().toArray(), done);
            else channel.put((String) value, done);
        } catch (CAException | IllegalStateException refusal) {
            Lines.report("put", channel.getName(), "done", false);
        }
    }
}

import io.reactivex.rxjava3.core.BackpressureStrategy;
import java.io.FileInputStream;
import java.util.HashMap;
import java.util.stream.IntStream;
import org.epics.util.array.ListNumber;
import org.epics.util.stats.Range;
import org.epics.vtype.*;
import org.phoebus.framework.preferences.PropertyPreferenceLoader;
import org.phoebus.pv.PV;
import org.phoebus.pv.PVPool;

/** Reports what Phoebus's PV layer makes of channels. The argument is a file of Phoebus's settings. */
public final class PvClient {
    public static void main(String[] arguments) throws Exception {
        PropertyPreferenceLoader.load(new FileInputStream(arguments[0]));
        var channels = new HashMap<String, PV>();
        Lines.obey(words -> {
            String name = words[1];
            if (words[0].equals("open")) {
                PV pv = PVPool.getPV(name);
                channels.put(name, pv);
                pv.onValueEvent(BackpressureStrategy.BUFFER).subscribe(value -> show(name, value));
                pv.onAccessRightsEvent().subscribe(writable -> Lines.report("pv", name, "writable", writable));
                return;
            }
            try {
                channels.get(name).asyncWrite(Lines.value(words[2], words[3]))
                        .whenComplete((result, failure) -> Lines.report("put", name, "done", failure == null));
            } catch (Exception refusal) {
                Lines.report("put", name, "done", false);
            }
        });
    }

    private static void show(String name, VType update) {
        if (PV.isDisconnected(update)) {
            Lines.report("pv", name, "connected", false);
            return;
        }
        Object value = update instanceof VEnum state ? state.getIndex()
                : update instanceof VNumberArray array ? numbers(array.getData())
                : update instanceof Scalar scalar ? scalar.getValue()
                : update;
        Object[] labels = update instanceof VEnum state ? state.getDisplay().getChoices().toArray() : new Object[0];
        Alarm alarm = Alarm.alarmOf(update);
        Time time = Time.timeOf(update);
        Display display = Display.displayOf(update);
        Lines.report("pv", name, "connected", true, "value", value, "labels", labels,
                "severity", alarm.getSeverity().ordinal(), "status", alarm.getName(),
                "seconds", time.isValid() ? time.getTimestamp().getEpochSecond() : 0,
                "nanoseconds", time.isValid() ? time.getTimestamp().getNano() : 0,
                "units", display.getUnit(), "precision", display.getFormat().getMinimumFractionDigits(),
                "display", ends(display.getDisplayRange()), "control", ends(display.getControlRange()),
                "warning", ends(display.getWarningRange()), "alarm", ends(display.getAlarmRange()));
    }

    private static double[] numbers(ListNumber list) {
        return IntStream.range(0, list.size()).mapToDouble(list::getDouble).toArray();
    }

    private static double[] ends(Range range) {
        return new double[] {range.getMinimum(), range.getMaximum()};
    }
}

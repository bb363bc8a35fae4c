import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.TimeUnit;
import org.epics.pva.client.ClientChannelState;
import org.epics.pva.client.PVAChannel;
import org.epics.pva.client.PVAClient;
import org.epics.pva.data.PVAStructure;

/** Drives core-pva, which is Phoebus's PVAccess client: `open PV`, `get PV REQUEST` and `put PV TYPE VALUE`. */
final class PvaClient {
    public static void main(String[] arguments) throws Exception {
        PVAClient client = new PVAClient();
        Map<String, PVAChannel> channels = new HashMap<>();
        Lines.obey(words -> {
            String name = words[1];
            switch (words[0]) {
                case "open" -> channels.put(name, client.getChannel(name, PvaClient::follow));
                case "get" -> show(name, channels.get(name).read(words[2]).get(20, TimeUnit.SECONDS));
                default -> channels.get(name).write(true, "value", Lines.value(words[2], words[3]))
                        .whenComplete((result, failure) -> Lines.report("put", name, "done", failure == null));
            }
        });
    }

    private static void follow(PVAChannel channel, ClientChannelState state) {
        if (state == ClientChannelState.CONNECTED) {
            try {
                channel.subscribe("", 4, (same, changes, overruns, data) -> show(channel.getName(), data));
            } catch (Exception failure) {
                throw new IllegalStateException(failure);
            }
        }
        Lines.report("pv", channel.getName(), "connected", state == ClientChannelState.CONNECTED);
    }

    private static void show(String name, PVAStructure data) {
        Lines.report("pv", name, "text", String.valueOf(data).replaceAll("\\s+", " "));
    }
}

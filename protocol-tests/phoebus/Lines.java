import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.lang.reflect.Array;
import java.net.URLEncoder;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/** How the tests talk to a Java client. A command is a line of words with tabs between; a report is a query string. */
final class Lines {
    interface Command {
        void run(String[] words) throws Exception;
    }

    static void obey(Command command) throws Exception {
        var input = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
        for (String line; (line = input.readLine()) != null; ) command.run(line.split("\t"));
        System.exit(0);
    }

    /** The facts are keys and values in turn. An array repeats its key. */
    static void report(Object... facts) {
        var line = new StringBuilder("?");
        for (int at = 0; at < facts.length; at += 2) {
            Object value = facts[at + 1];
            boolean many = value != null && value.getClass().isArray();
            String start = "&" + facts[at] + "=";
            line.append(IntStream.range(0, many ? Array.getLength(value) : 1)
                    .mapToObj(index -> String.valueOf(many ? Array.get(value, index) : value))
                    .map(text -> start + URLEncoder.encode(text, StandardCharsets.UTF_8))
                    .collect(Collectors.joining()));
        }
        System.out.println(line);
    }

    /** The value of `put PV TYPE VALUE`. */
    static Object value(String type, String text) {
        return switch (type) {
            case "int" -> Integer.valueOf(text);
            case "float" -> Double.valueOf(text);
            case "list" -> Arrays.stream(text.split(" ")).mapToDouble(Double::parseDouble).toArray();
            default -> text;
        };
    }
}

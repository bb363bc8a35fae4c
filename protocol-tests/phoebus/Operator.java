import java.io.File;
import java.util.List;
import java.util.concurrent.FutureTask;
import java.util.stream.Stream;
import javafx.application.Platform;
import javafx.embed.swing.SwingFXUtils;
import javafx.geometry.Bounds;
import javafx.scene.Node;
import javafx.scene.Parent;
import javafx.scene.layout.Region;
import javafx.scene.text.Text;
import javafx.stage.Window;
import javax.imageio.ImageIO;
import org.csstudio.display.builder.model.ChildrenProperty;
import org.csstudio.display.builder.model.Widget;
import org.csstudio.display.builder.representation.javafx.JFXRepresentation;
import org.csstudio.display.builder.representation.javafx.widgets.JFXBaseRepresentation;
import org.phoebus.product.Launcher;

/** Starts Phoebus with these arguments, and reports what its windows show. The tests work the mouse and keys. */
public final class Operator {
    public static void main(String[] arguments) throws Exception {
        Thread.currentThread().setName("Phoebus");
        new Thread(() -> {
            try {
                Lines.obey(Operator::obey);
            } catch (Exception failure) {
                throw new IllegalStateException(failure);
            }
        }).start();
        Launcher.main(arguments);
    }

    /** `look`, or `picture FILE`. */
    private static void obey(String[] words) throws Exception {
        var task = new FutureTask<Void>(() -> {
            for (Window window : List.copyOf(Window.getWindows())) {
                for (Node node : within(window.getScene().getRoot()).toList()) {
                    if (!(node.getProperties().get(JFXRepresentation.ACTIVE_MODEL) instanceof Widget display)) continue;
                    if (words[0].equals("look")) show(display);
                    else ImageIO.write(SwingFXUtils.fromFXImage(window.getScene().snapshot(null), null), "png", new File(words[1]));
                }
            }
            return null;
        });
        try {
            Platform.runLater(task);
            task.get();
        } catch (IllegalStateException notStartedYet) {
            // There is nothing to see.
        }
        Lines.report("end", words[0]);
    }

    private static void show(Widget parent) {
        ChildrenProperty children = ChildrenProperty.getChildren(parent);
        for (Widget widget : children == null ? List.<Widget>of() : children.getValue()) {
            if (widget.getUserData(Widget.USER_DATA_REPRESENTATION) == null) continue;
            Node node = JFXBaseRepresentation.getJFXNode(widget);
            if (node == null || node.getScene() == null) continue;
            Bounds place = node.localToScreen(node.getLayoutBounds());
            boolean framed = node instanceof Region region && region.getBorder() != null;
            Lines.report("type", widget.getType(), "name", widget.getName(),
                    "text", within(node).filter(Text.class::isInstance).map(text -> ((Text) text).getText()).toArray(),
                    "value", widget.checkProperty("pv_value").map(value -> value.getValue()).orElse(""),
                    "connected", widget.checkProperty("connected").map(value -> value.getValue()).orElse(true),
                    "border", framed ? ((Region) node).getBorder().getStrokes().get(0).getTopStroke() : "",
                    "place", new double[] {place.getMinX(), place.getMinY(), place.getWidth(), place.getHeight()});
            show(widget);
        }
    }

    private static Stream<Node> within(Node node) {
        Stream<Node> below = node instanceof Parent parent ? parent.getChildrenUnmodifiable().stream() : Stream.empty();
        return Stream.concat(Stream.of(node), below.flatMap(Operator::within));
    }
}

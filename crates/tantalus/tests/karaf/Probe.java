package probe;

import java.nio.file.*;
import java.util.*;
import org.apache.karaf.shell.api.action.*;
import org.apache.karaf.shell.api.action.lifecycle.Service;

/** A product's own commands, which show what reaches them. */
public class Probe {
    /** Prints each argument as its class and its UTF-16 units, so that nothing can be lost on the way back. */
    @Service
    @Command(scope = "probe", name = "args", description = "Show the arguments.")
    public static class Args implements Action {
        @Option(name = "-f", aliases = "--force") boolean force;
        @Option(name = "-n", aliases = "--note") String note;
        @Argument(multiValued = true) List<Object> words = List.of();

        public Object execute() {
            for (Object word : words) {
                StringBuilder line = new StringBuilder(word instanceof String ? "text" : "other");
                word.toString().chars().forEach(unit -> line.append(' ').append(unit));
                System.out.println(line);
            }
            return force ? 7 : null;
        }
    }

    /** Notes in a file that it has started, and that it has been interrupted. */
    @Service
    @Command(scope = "probe", name = "hold", description = "Wait to be interrupted.")
    public static class Hold implements Action {
        @Argument(required = true) String file;

        public Object execute() throws Exception {
            Files.writeString(Path.of(file), "started\n", StandardOpenOption.CREATE, StandardOpenOption.APPEND);
            try {
                Thread.sleep(Long.MAX_VALUE);
            } catch (InterruptedException stopped) {
                Files.writeString(Path.of(file), "stopped\n", StandardOpenOption.APPEND);
            }
            return null;
        }
    }
}

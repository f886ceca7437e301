import java.lang.management.*;
import java.util.Map;
import javax.management.remote.*;

/** Connects to a URL with a user and a password, and prints what JConsole's summary and threads need. */
public class Connect {
    public static void main(String[] args) {
        var login = Map.of(JMXConnector.CREDENTIALS, new String[] {args[1], args[2]});
        try (var connector = JMXConnectorFactory.connect(new JMXServiceURL(args[0]), login)) {
            var server = connector.getMBeanServerConnection();
            var runtime = ManagementFactory.getPlatformMXBean(server, RuntimeMXBean.class);
            System.out.println(runtime.getInputArguments());
            System.out.println(runtime.getSystemProperties());
            var threads = ManagementFactory.getPlatformMXBean(server, ThreadMXBean.class);
            System.out.println("deadlocked: " + threads.findDeadlockedThreads());
            System.out.println("dumped: " + (threads.dumpAllThreads(true, true).length > 0));
        } catch (Exception failure) {
            System.out.println(failure);
        }
    }
}

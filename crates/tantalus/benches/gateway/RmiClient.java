import java.util.*;
import javax.management.*;
import javax.management.remote.*;

/**
 * Times the JDK's client through the gateway and directly, turn by turn. The arguments are the two URLs, an
 * attribute or `*`, an MBean's name or a pattern, and for how many seconds to warm up and then to measure.
 */
public class RmiClient {
    interface Work {
        void on(MBeanServerConnection server) throws Exception;
    }

    public static void main(String[] arguments) throws Exception {
        var login = Map.of(JMXConnector.CREDENTIALS, new String[] {"viewer", "pw"});
        var ours = JMXConnectorFactory.connect(new JMXServiceURL(arguments[0]), login).getMBeanServerConnection();
        var direct = JMXConnectorFactory.connect(new JMXServiceURL(arguments[1])).getMBeanServerConnection();
        ObjectName name = new ObjectName(arguments[3]);
        String attribute = arguments[2];
        Work work = !name.isPattern() ? server -> server.getAttribute(name, attribute)
            : attribute.equals("*") ? server -> scrape(server, name)
            : server -> {
                for (ObjectName found : server.queryNames(name, null)) {
                    server.getAttribute(found, attribute);
                }
            };
        int turn = name.isPattern() ? 1 : 200;
        double[] medians = null;
        for (int pass = 0; pass < 2; pass++) {
            List<Double> through = new ArrayList<>(), straight = new ArrayList<>();
            long end = System.nanoTime() + Long.parseLong(arguments[4]) * 1_000_000_000;
            do {
                time(work, ours, turn, through);
                time(work, direct, turn, straight);
            } while (System.nanoTime() < end);
            medians = new double[] {median(through), median(straight)};
        }
        System.out.printf(Locale.ROOT, "  Read %s of %s, RMI to RMI: %.3f ms, direct %.3f ms, ratio %.2f%n",
            attribute, name, medians[0], medians[1], medians[0] / medians[1]);
        System.exit(0);
    }

    /** As jmx_exporter does. */
    private static void scrape(MBeanServerConnection server, ObjectName pattern) throws Exception {
        for (ObjectInstance found : server.queryMBeans(pattern, null)) {
            ObjectName name = found.getObjectName();
            var attributes = Arrays.stream(server.getMBeanInfo(name).getAttributes());
            server.getAttributes(name, attributes.map(MBeanAttributeInfo::getName).toArray(String[]::new));
        }
    }

    private static void time(Work work, MBeanServerConnection server, int times, List<Double> milliseconds) throws Exception {
        for (int index = 0; index < times; index++) {
            long start = System.nanoTime();
            work.on(server);
            milliseconds.add((System.nanoTime() - start) / 1e6);
        }
    }

    private static double median(List<Double> values) {
        Collections.sort(values);
        return values.get(values.size() / 2);
    }
}

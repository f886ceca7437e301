import java.io.*;
import java.util.*;
import java.util.concurrent.Callable;
import javax.management.*;
import javax.management.remote.*;

/** Reads every MBean of a JVM directly and through the gateway, and prints each difference. */
public class Compare {
    static int unsteady;

    public static void main(String[] arguments) throws Exception {
        MBeanServerConnection direct = connect(arguments[0], arguments[1], arguments[2]);
        MBeanServerConnection through = connect(arguments[3], "admin", "pw");
        ObjectName security = new ObjectName("org.apache.karaf:type=security,area=jmx,name=root");
        Set<ObjectName> listed = through.queryNames(null, null);
        int attributes = 0;
        for (ObjectName name : direct.queryNames(null, null)) {
            if (name.equals(security) || !direct.isRegistered(name)) continue;
            if (!listed.contains(name) && !through.isRegistered(name)) System.out.println("missing " + name);
            compare(name + " info", () -> direct.getMBeanInfo(name), () -> through.getMBeanInfo(name));
            for (MBeanAttributeInfo attribute : direct.getMBeanInfo(name).getAttributes()) {
                String key = attribute.getName();
                // These tell of the thread that serves the connection, which is not the same one.
                if (key.startsWith("CurrentThread")) continue;
                compare(name + " " + key, () -> direct.getAttribute(name, key), () -> through.getAttribute(name, key));
                attributes++;
            }
        }
        System.out.println("compared " + listed.size() + " MBeans, " + attributes + " attributes, " + unsteady + " unsteady");
        System.exit(0);
    }

    /** A value that changes between two direct reads can only be of the same class. */
    static void compare(String what, Callable<Object> direct, Callable<Object> through) throws Exception {
        Object before = null, got = null;
        boolean changes = false;
        for (int tries = 0; tries < 4; tries++) {
            before = outcome(direct);
            got = outcome(through);
            if (same(before, got)) return;
            changes |= !same(before, outcome(direct));
        }
        if (changes && before != null && got != null && before.getClass() == got.getClass()) unsteady++;
        else System.out.println("differs " + what + ": " + before + " / " + got);
    }

    static Object outcome(Callable<Object> call) {
        try {
            return call.call();
        } catch (Exception thrown) {
            return new StringBuilder(thrown.toString());
        }
    }

    static boolean same(Object a, Object b) throws IOException {
        if (a instanceof StringBuilder thrown) return b instanceof StringBuilder other && thrown.compareTo(other) == 0;
        return Objects.deepEquals(a, b) || Arrays.equals(bytes(a), bytes(b));
    }

    static byte[] bytes(Object value) throws IOException {
        ByteArrayOutputStream bytes = new ByteArrayOutputStream();
        try (ObjectOutputStream out = new ObjectOutputStream(bytes)) { out.writeObject(value); }
        return bytes.toByteArray();
    }

    static MBeanServerConnection connect(String url, String user, String password) throws IOException {
        var login = Map.of(JMXConnector.CREDENTIALS, new String[] {user, password});
        return JMXConnectorFactory.connect(new JMXServiceURL(url), login).getMBeanServerConnection();
    }
}

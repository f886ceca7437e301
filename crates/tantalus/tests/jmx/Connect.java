import java.util.Map;
import javax.management.remote.*;

/** Connects to a URL with a user and a password, and prints the number of MBeans or what went wrong. */
public class Connect {
    public static void main(String[] args) {
        var login = Map.of(JMXConnector.CREDENTIALS, new String[] {args[1], args[2]});
        try (var connector = JMXConnectorFactory.connect(new JMXServiceURL(args[0]), login)) {
            System.out.println(connector.getMBeanServerConnection().getMBeanCount());
        } catch (Exception failure) {
            System.out.println(failure);
        }
    }
}

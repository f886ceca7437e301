import org.apache.activemq.broker.BrokerService;
import org.apache.activemq.command.*;

/** An ActiveMQ broker with queues named `queue-0` and on. It ends when its standard input does. */
public class ActiveMqBroker {
    /** The argument is the number of queues. */
    public static void main(String[] arguments) throws Exception {
        ActiveMQDestination[] queues = new ActiveMQDestination[Integer.parseInt(arguments[0])];
        java.util.Arrays.setAll(queues, index -> new ActiveMQQueue("queue-" + index));
        BrokerService broker = new BrokerService();
        broker.setPersistent(false);
        broker.setAdvisorySupport(false);
        broker.getManagementContext().setCreateConnector(false);
        broker.setDestinations(queues);
        broker.start();
        System.out.println("The broker is ready");
        System.in.read();
        Runtime.getRuntime().halt(0);
    }
}

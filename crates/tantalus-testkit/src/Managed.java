import java.lang.management.ManagementFactory;
import java.math.BigDecimal;
import java.util.*;
import javax.management.*;

/** A JVM with some MBeans to guard. It ends when its standard input does. */
public class Managed {
    public interface QueueMBean {
        int getLimit();
        void setLimit(int limit);
        boolean isPaused();
        boolean getDrained();
        String getPassword();
        /** What has been called so far, with the arguments that arrived. */
        List<String> getCalls();
        void drop(int id);
        void drop(String customer);
        void move(String from, String to);
        void fill(long[] ids, Map<String, Object> labels, ObjectName owner);
        void addUser(String name, String word);
        int getAndReset();
        void fail(String message);
    }

    public static class Queue implements QueueMBean {
        private final List<String> calls = new ArrayList<>();
        private int limit = 10;

        public int getLimit() { return limit; }
        public void setLimit(int limit) { this.limit = limit; }
        public boolean isPaused() { return false; }
        public boolean getDrained() { return true; }
        public String getPassword() { return "hunter2"; }
        public List<String> getCalls() { return calls; }
        public void drop(int id) { calls.add("drop id " + id); }
        public void drop(String customer) { calls.add("drop customer " + customer); }
        public void move(String from, String to) { calls.add("move " + from + " " + to); }
        public void fill(long[] ids, Map<String, Object> labels, ObjectName owner) {
            calls.add("fill " + Arrays.toString(ids) + " " + labels.get("a") + " " + owner);
        }
        public void addUser(String name, String word) {}
        public int getAndReset() { return limit = 0; }
        public void fail(String message) { throw new IllegalStateException(message); }
    }

    public interface VaultMBean {
        default String getDbPwd() { return "hunter2"; }
        default int getTokenCount() { return 3; }
        default double echo(double number) { return number; }
        default BigDecimal pay(BigDecimal amount) { return amount; }
        default BigDecimal vast() { return BigDecimal.TEN.pow(400); }
        default String weigh(double[] all, float one) { return Arrays.toString(all) + " " + one; }
        default void keep(Object anything) {}
        default void setSeed(int seed) {}
        default String say(String text) { return text; }
        default void open(java.net.URI place) {}
        default String evict(ObjectName owner) { return owner.toString(); }
        default String evictAll(ObjectName[] owners) { return Arrays.toString(owners); }
    }

    public static class Vault implements VaultMBean {}

    /** Has the operations of an MLet, which newer JDKs lack. */
    public interface LoaderMBean {
        default void getMBeansFromURL(String url) {}
        default void addURL(String url) {}
    }

    public static class Loader implements LoaderMBean {}

    public static void main(String[] arguments) throws Exception {
        MBeanServer server = ManagementFactory.getPlatformMBeanServer();
        server.registerMBean(new Queue(), new ObjectName("shop:type=Queue,region=eu,name=orders"));
        server.registerMBean(new Queue(), new ObjectName("shop:type=Queue,name=\"a/b!c,d\""));
        server.registerMBean(new Loader(), new ObjectName("code:type=Loader"));
        server.registerMBean(new Vault(), new ObjectName("vault:type=Vault"));
        System.out.println("ready");
        System.in.read();
        System.exit(0);
    }
}

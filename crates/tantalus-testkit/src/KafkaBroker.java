import java.nio.file.*;
import java.util.*;
import kafka.server.*;
import org.apache.kafka.clients.admin.*;
import org.apache.kafka.clients.producer.*;
import org.apache.kafka.common.Uuid;
import org.apache.kafka.common.utils.Time;

/** One Kafka node, with topics that have had a message. It ends when its standard input does. */
public class KafkaBroker {
    private static final int TOPICS = 10, PARTITIONS = 10;

    /** The arguments are the broker's port and the controller's. */
    public static void main(String[] ports) throws Exception {
        String broker = "127.0.0.1:" + ports[0], controller = "127.0.0.1:" + ports[1];
        Path file = Files.writeString(Path.of("server.properties"), """
            process.roles=broker,controller
            node.id=1
            listeners=PLAINTEXT://%s,CONTROLLER://%s
            controller.listener.names=CONTROLLER
            controller.quorum.voters=1@%2$s
            log.dirs=topics
            log.index.size.max.bytes=4096
            log.cleaner.dedupe.buffer.size=2097152
            """.formatted(broker, controller));
        String[] format = {"format", "-t", Uuid.randomUuid().toString(), "-c", file.toString()};
        kafka.tools.StorageTool.execute(format, System.out);
        Properties settings = new Properties();
        settings.load(Files.newBufferedReader(file));
        new KafkaRaftServer(KafkaConfig.fromProps(settings, false), Time.SYSTEM).startup();

        Map<String, Object> client = Map.of("bootstrap.servers", broker);
        var text = new org.apache.kafka.common.serialization.StringSerializer();
        try (Admin admin = Admin.create(client); var producer = new KafkaProducer<>(client, text, text)) {
            for (int index = 0; index < TOPICS; index++) {
                String topic = "topic-" + index;
                admin.createTopics(List.of(new NewTopic(topic, PARTITIONS, (short) 1))).all().get();
                producer.send(new ProducerRecord<>(topic, "hello")).get();
            }
        }
        System.out.println("The broker is ready");
        System.in.read();
        Runtime.getRuntime().halt(0);
    }
}

import com.jcraft.jsch.JSch;
import java.io.FileOutputStream;
import java.io.ObjectOutputStream;
import java.security.KeyPairGenerator;
import java.security.Provider;
import java.security.Security;

/** Does what older Java programs do: saves a host key as an object, or logs in with JSch 0.1. */
public class OldClients {
    public static void main(String[] words) throws Exception {
        if (words[0].equals("save")) {
            var bouncyCastle = Class.forName("org.bouncycastle.jce.provider.BouncyCastleProvider");
            Security.addProvider((Provider) bouncyCastle.getConstructor().newInstance());
            for (var kind : new String[] {"RSA SunRsaSign", "EC SunEC", "RSA BC", "EC BC", "DSA SUN"}) {
                var generator = KeyPairGenerator.getInstance(kind.split(" ")[0], kind.split(" ")[1]);
                generator.initialize(kind.startsWith("EC") ? 256 : 2048);
                try (var file = new ObjectOutputStream(new FileOutputStream(kind))) {
                    file.writeObject(generator.generateKeyPair());
                }
            }
            return;
        }
        var jsch = new JSch();
        jsch.addIdentity(words[1]);
        var session = jsch.getSession("admin", "127.0.0.1", Integer.parseInt(words[0]));
        session.setConfig("StrictHostKeyChecking", "no");
        session.setConfig("PreferredAuthentications", "publickey");
        session.connect();
        session.disconnect();
    }
}

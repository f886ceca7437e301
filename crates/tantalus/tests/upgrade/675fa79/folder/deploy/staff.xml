<?xml version="1.0" encoding="UTF-8"?>
<blueprint xmlns="http://www.osgi.org/xmlns/blueprint/v1.0.0"
           xmlns:ext="http://aries.apache.org/blueprint/xmlns/blueprint-ext/v1.0.0"
           xmlns:jaas="http://karaf.apache.org/xmlns/jaas/v1.1.0">
  <ext:property-placeholder/>
  <jaas:config name="staff" rank="0">
    <jaas:module className="org.apache.karaf.jaas.modules.properties.PropertiesLoginModule" flags="required">
      encryption.algorithm = SHA-256
      encryption.enabled = true
      encryption.encoding = hexadecimal
      encryption.name = basic
      encryption.prefix = {CRYPT}
      encryption.suffix = {CRYPT}
      users = etc/staff.properties
    </jaas:module>
  </jaas:config>
</blueprint>

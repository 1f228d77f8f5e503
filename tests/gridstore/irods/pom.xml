<?xml version="1.0" encoding="UTF-8"?>
<!-- Names the jars of irods4j, the second client that the tests use. -->
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>fonds</groupId>
  <artifactId>second-client</artifactId>
  <version>1</version>
  <packaging>pom</packaging>
  <dependencies>
    <dependency>
      <groupId>org.irods</groupId>
      <artifactId>irods4j</artifactId>
      <version>0.6.0-java8</version>
    </dependency>
  </dependencies>
</project>

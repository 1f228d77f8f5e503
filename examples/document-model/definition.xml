<?xml version="1.0" encoding="UTF-8"?>
<foxml:digitalObject xmlns:foxml="info:fedora/fedora-system:def/foxml#" VERSION="1.1" PID="example:Views">
  <foxml:objectProperties>
    <foxml:property NAME="info:fedora/fedora-system:def/model#label" VALUE="Ways to look at a document"/>
  </foxml:objectProperties>
  <foxml:datastream ID="RELS-EXT" CONTROL_GROUP="X">
    <foxml:datastreamVersion ID="RELS-EXT.0" MIMETYPE="application/rdf+xml">
      <foxml:xmlContent>
        <rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"
                 xmlns:model="info:fedora/fedora-system:def/model#">
          <rdf:Description rdf:about="info:fedora/example:Views">
            <model:hasModel rdf:resource="info:fedora/fedora-system:ServiceDefinition-3.0"/>
          </rdf:Description>
        </rdf:RDF>
      </foxml:xmlContent>
    </foxml:datastreamVersion>
  </foxml:datastream>
  <foxml:datastream ID="METHODMAP" CONTROL_GROUP="X">
    <foxml:datastreamVersion ID="METHODMAP.0" MIMETYPE="text/xml">
      <foxml:xmlContent>
        <MethodMap xmlns="http://fedora.comm.nsdlib.org/service/methodmap" name="Views">
          <Method operationName="page">
            <UserInputParm parmName="page" defaultValue="1" passBy="VALUE" required="true"/>
            <UserInputParm parmName="width" defaultValue="800" passBy="VALUE" required="true"/>
          </Method>
          <Method operationName="citation"/>
        </MethodMap>
      </foxml:xmlContent>
    </foxml:datastreamVersion>
  </foxml:datastream>
</foxml:digitalObject>

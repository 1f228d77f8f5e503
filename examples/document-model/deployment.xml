<?xml version="1.0" encoding="UTF-8"?>
<foxml:digitalObject xmlns:foxml="info:fedora/fedora-system:def/foxml#" VERSION="1.1" PID="example:BuiltInViews">
  <foxml:objectProperties>
    <foxml:property NAME="info:fedora/fedora-system:def/model#label" VALUE="Those views, made by the built-in services"/>
  </foxml:objectProperties>
  <foxml:datastream ID="RELS-EXT" CONTROL_GROUP="X">
    <foxml:datastreamVersion ID="RELS-EXT.0" MIMETYPE="application/rdf+xml">
      <foxml:xmlContent>
        <rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"
                 xmlns:model="info:fedora/fedora-system:def/model#">
          <rdf:Description rdf:about="info:fedora/example:BuiltInViews">
            <model:hasModel rdf:resource="info:fedora/fedora-system:ServiceDeployment-3.0"/>
            <model:isDeploymentOf rdf:resource="info:fedora/example:Views"/>
            <model:isContractorOf rdf:resource="info:fedora/example:Document"/>
          </rdf:Description>
        </rdf:RDF>
      </foxml:xmlContent>
    </foxml:datastreamVersion>
  </foxml:datastream>
  <foxml:datastream ID="METHODMAP" CONTROL_GROUP="X">
    <foxml:datastreamVersion ID="METHODMAP.0" MIMETYPE="text/xml">
      <foxml:xmlContent>
        <MethodMap xmlns="http://fedora.comm.nsdlib.org/service/methodmap" name="Views">
          <Method operationName="page" wsdlMsgName="pageRequest">
            <DatastreamInputParm parmName="PDF" passBy="URL_REF" required="true"/>
            <UserInputParm parmName="page" defaultValue="1" passBy="VALUE" required="true"/>
            <UserInputParm parmName="width" defaultValue="800" passBy="VALUE" required="true"/>
          </Method>
          <Method operationName="citation" wsdlMsgName="citationRequest">
            <DatastreamInputParm parmName="DC" passBy="URL_REF" required="true"/>
            <DatastreamInputParm parmName="STYLE" passBy="URL_REF" required="true"/>
          </Method>
        </MethodMap>
      </foxml:xmlContent>
    </foxml:datastreamVersion>
  </foxml:datastream>
  <foxml:datastream ID="DSINPUTSPEC" CONTROL_GROUP="X">
    <foxml:datastreamVersion ID="DSINPUTSPEC.0" MIMETYPE="text/xml">
      <foxml:xmlContent>
        <DSInputSpec xmlns="http://fedora.comm.nsdlib.org/service/bindspec" label="Inputs">
          <DSInput wsdlMsgPartName="PDF"/>
          <DSInput wsdlMsgPartName="DC"/>
          <DSInput wsdlMsgPartName="STYLE" pid="example:BuiltInViews"/>
        </DSInputSpec>
      </foxml:xmlContent>
    </foxml:datastreamVersion>
  </foxml:datastream>
  <foxml:datastream ID="WSDL" CONTROL_GROUP="X">
    <foxml:datastreamVersion ID="WSDL.0" MIMETYPE="text/xml">
      <foxml:xmlContent>
        <definitions xmlns="http://schemas.xmlsoap.org/wsdl/"
                     xmlns:http="http://schemas.xmlsoap.org/wsdl/http/">
          <service name="Views">
            <port name="Views"><http:address location="http://local.fedora.server/transform/"/></port>
          </service>
          <binding name="Views">
            <operation name="page">
              <http:operation location="pdf-page?url=(PDF)&amp;page=(page)&amp;width=(width)"/>
            </operation>
            <operation name="citation">
              <http:operation location="xslt?source=(DC)&amp;style=(STYLE)"/>
            </operation>
          </binding>
        </definitions>
      </foxml:xmlContent>
    </foxml:datastreamVersion>
  </foxml:datastream>
  <foxml:datastream ID="STYLE" CONTROL_GROUP="X">
    <foxml:datastreamVersion ID="STYLE.0" MIMETYPE="text/xml">
      <foxml:xmlContent>
        <xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform"
                        xmlns:dc="http://purl.org/dc/elements/1.1/">
          <xsl:output method="text"/>
          <xsl:template match="/*">
            <xsl:for-each select="dc:creator"><xsl:value-of select="concat(., '. ')"/></xsl:for-each>
            <xsl:value-of select="concat(dc:title, '. ', dc:identifier)"/>
          </xsl:template>
        </xsl:stylesheet>
      </foxml:xmlContent>
    </foxml:datastreamVersion>
  </foxml:datastream>
</foxml:digitalObject>

AWSTemplateFormatVersion: "2010-09-09"
Transform: AWS::Serverless-2016-10-31
Description: Service Grants records who may manage, view or reference each service of a platform.

Parameters:
  JwtIssuer:
    Type: String
    Default: ""
    Description: Your OIDC provider's issuer, exactly as in its tokens. Empty creates a Cognito pool.
    AllowedPattern: (https://\S+)?
    ConstraintDescription: must be empty or an https URL
  JwtAudience:
    Type: String
    Default: ""
    Description: With JwtIssuer, the audiences to accept, separated by commas.
    AllowedPattern: ([^,\s]+(,[^,\s]+)*)?
    ConstraintDescription: must be a comma-separated list with no spaces
  UserClaim:
    Type: String
    Default: username
    MinLength: 1
    Description: With JwtIssuer, the claim that holds the user's id.
  RolesClaim:
    Type: String
    Default: cognito:groups
    MinLength: 1
    Description: With JwtIssuer, the claim that holds the roles. Users must be unable to edit it.
  GroupsClaim:
    Type: String
    Default: cognito:groups
    MinLength: 1
    Description: With JwtIssuer, the claim that holds the groups. Users must be unable to edit it.
  PublicBaseUrl:
    Type: String
    Default: ""
    Description: Where clients reach the API, if a custom domain or a proxy is in front of it.
    AllowedPattern: (https://[^\s?#]*[^\s?#/]|http://127\.0\.0\.1:\d+)?
    ConstraintDescription: must be empty or like https://grants.example.com, with no final slash
  CorsOrigins:
    Type: String
    Default: ""
    Description: The origins whose pages may call the API, separated by commas. Empty allows none.
    AllowedPattern: (\*|https?://[^,/\s]+(,https?://[^,/\s]+)*)?
    ConstraintDescription: must be like https://a.example,https://b.example, with no spaces or paths
  ThrottleRate:
    Type: Number
    Default: 100
    MinValue: 1
    Description: Requests a second that the gateway lets through, for each HTTP method.
  ThrottleBurst:
    Type: Number
    Default: 200
    MinValue: 1
    Description: Requests that the gateway lets through at once, for each HTTP method.
  LogRetentionDays:
    Type: Number
    Default: 90
    AllowedValues: [1, 3, 5, 7, 14, 30, 60, 90, 120, 150, 180, 365, 400, 545, 731, 1096, 1827, 3653]
    Description: How long logs are kept.
  AlarmTopicArn:
    Type: String
    Default: ""
    Description: An SNS topic for alarms. Empty leaves them in the console only.
    AllowedPattern: (arn:[a-z-]+:sns:\S+)?
    ConstraintDescription: must be empty or the ARN of an SNS topic
  SnapStart:
    Type: String
    Default: "false"
    AllowedValues: ["false", "true"]
    Description: Start the API function from a snapshot. AWS charges for keeping it.
  ExistingTable:
    Type: String
    Default: ""
    Description: The name of a restored or retained table to use. Empty creates one.
    AllowedPattern: ([\w.-]{3,255})?
    ConstraintDescription: must be empty or a table's name, not its ARN

Rules:
  ExternalProvider:
    RuleCondition: !Not [!Equals [!Ref JwtIssuer, ""]]
    Assertions:
      - Assert: !Not [!Equals [!Ref JwtAudience, ""]]
        AssertDescription: JwtIssuer needs JwtAudience.
  OwnPool:
    RuleCondition: !Equals [!Ref JwtIssuer, ""]
    Assertions:
      - Assert: !And
          - !Equals [!Ref JwtAudience, ""]
          - !Equals [!Ref UserClaim, username]
          - !Equals [!Ref RolesClaim, "cognito:groups"]
          - !Equals [!Ref GroupsClaim, "cognito:groups"]
        AssertDescription: JwtAudience and the claim names can be set only together with JwtIssuer.

Conditions:
  HasPool: !Equals [!Ref JwtIssuer, ""]
  HasTable: !Equals [!Ref ExistingTable, ""]
  HasPublicBaseUrl: !Not [!Equals [!Ref PublicBaseUrl, ""]]
  HasCors: !Not [!Equals [!Ref CorsOrigins, ""]]
  HasAlarmTopic: !Not [!Equals [!Ref AlarmTopicArn, ""]]
  HasSnapStart: !Equals [!Ref SnapStart, "true"]

Globals:
  Function:
    Runtime: python3.13
    Architectures: [x86_64]
    Layers: [!Ref CoreLayer]
    Tracing: Active
    Environment:
      Variables:
        TABLE_NAME: !If [HasTable, !Ref Table, !Ref ExistingTable]
        POWERTOOLS_SERVICE_NAME: !Ref AWS::StackName

Resources:
  # Data

  Table:
    Type: AWS::DynamoDB::Table
    Condition: HasTable
    DeletionPolicy: Retain
    UpdateReplacePolicy: Retain
    Properties:
      BillingMode: PAY_PER_REQUEST
      AttributeDefinitions:
        - {AttributeName: pk, AttributeType: S}
        - {AttributeName: sk, AttributeType: S}
        - {AttributeName: ipk, AttributeType: S}
        - {AttributeName: isk, AttributeType: S}
      KeySchema:
        - {AttributeName: pk, KeyType: HASH}
        - {AttributeName: sk, KeyType: RANGE}
      GlobalSecondaryIndexes:
        - IndexName: lookup
          KeySchema:
            - {AttributeName: ipk, KeyType: HASH}
            - {AttributeName: isk, KeyType: RANGE}
          Projection: {ProjectionType: KEYS_ONLY}
      TimeToLiveSpecification: {AttributeName: clearAt, Enabled: true}
      SSESpecification: {SSEEnabled: true}
      PointInTimeRecoverySpecification: {PointInTimeRecoveryEnabled: true}
      DeletionProtectionEnabled: true

  # The API

  Api:
    Type: AWS::Serverless::HttpApi
    Properties:
      Auth:
        DefaultAuthorizer: Jwt
        Authorizers:
          Jwt:
            IdentitySource: $request.header.Authorization
            JwtConfiguration:
              issuer: !If
                - HasPool
                - !Sub https://cognito-idp.${AWS::Region}.amazonaws.com/${UserPool}
                - !Ref JwtIssuer
              audience: !If [HasPool, [!Ref UserPoolClient], !Split [",", !Ref JwtAudience]]
      CorsConfiguration: !If
        - HasCors
        - AllowOrigins: !Split [",", !Ref CorsOrigins]
          AllowMethods: [GET, HEAD, POST, PUT, PATCH, DELETE]
          AllowHeaders: [Authorization, Content-Type, If-Match]
          ExposeHeaders: [Allow, ETag, Location, Retry-After, X-Request-Id]
          MaxAge: 600
        - !Ref AWS::NoValue
      DefaultRouteSettings:
        ThrottlingRateLimit: !Ref ThrottleRate
        ThrottlingBurstLimit: !Ref ThrottleBurst
      AccessLogSettings:
        DestinationArn: !GetAtt AccessLogs.Arn
        # The gateway escapes nothing, so the path, which anyone can choose, is left to the function.
        Format: >-
          {"request_id": "$context.requestId", "time": "$context.requestTime",
          "ip": "$context.identity.sourceIp", "subject": "$context.authorizer.claims.sub",
          "route": "$context.routeKey", "status": "$context.status",
          "latency_ms": "$context.responseLatency", "bytes": "$context.responseLength",
          "gateway_error": "$context.error.responseType",
          "integration_error": "$context.integrationErrorMessage"}

  AccessLogs:
    Type: AWS::Logs::LogGroup
    Properties:
      RetentionInDays: !Ref LogRetentionDays

  CoreLayer:
    Type: AWS::Serverless::LayerVersion
    Metadata:
      BuildMethod: makefile
      ContextPath: scripts
      BuildArchitecture: x86_64
    Properties:
      Description: grants_core and the libraries that the functions import
      ContentUri: layers/core
      CompatibleRuntimes: [python3.13]
      CompatibleArchitectures: [x86_64]
      RetentionPolicy: Delete
      PublishLambdaVersion: true

  ApiFunction:
    Type: AWS::Serverless::Function
    Metadata:
      BuildMethod: makefile
      ContextPath: scripts
    Properties:
      CodeUri: functions/api
      Handler: grants_api.handler.lambda_handler
      Role: !GetAtt ApiRole.Arn
      MemorySize: 1024
      Timeout: 29
      LoggingConfig: {LogFormat: JSON, LogGroup: !Ref ApiLogs}
      SnapStart:
        ApplyOn: !If [HasSnapStart, PublishedVersions, None]
      AutoPublishAlias: live
      AutoPublishAliasAllProperties: true
      VersionDeletionPolicy: Delete
      # SAM does not notice a changed parameter, so the alias would keep the old settings. A new
      # description forces a new version. It must name every setting, in at most 256 characters.
      VersionDescription: !Sub
        - ${UserClaim} ${RolesClaim} ${GroupsClaim} ${PublicBaseUrl} ${SnapStart} ${Name} ${Pool}
        - Name: !If [HasTable, !Ref Table, !Ref ExistingTable]
          Pool: !If [HasPool, pool, oidc]
      Environment:
        Variables:
          USER_CLAIM: !Ref UserClaim
          ROLES_CLAIM: !Ref RolesClaim
          GROUPS_CLAIM: !Ref GroupsClaim
          PUBLIC_BASE_URL: !Ref PublicBaseUrl
          USER_POOL_ID: !If [HasPool, !Ref UserPool, ""]
          # Empty on AWS. `sam local` can set only variables that are declared.
          AWS_ENDPOINT_URL_DYNAMODB: ""
          LOCAL_JWT_PUBLIC_KEY: ""
          LOCAL_JWT_ISSUER: ""
          LOCAL_JWT_AUDIENCE: ""
      # Every method but OPTIONS. The gateway answers a CORS preflight itself only if no route
      # matches it, and a route for any method would demand a token that browsers do not send.
      Events:
        Get:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Path: "/{proxy+}", Method: GET}
        Head:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Path: "/{proxy+}", Method: HEAD}
        Post:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Path: "/{proxy+}", Method: POST}
        Put:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Path: "/{proxy+}", Method: PUT}
        Patch:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Path: "/{proxy+}", Method: PATCH}
        Delete:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Path: "/{proxy+}", Method: DELETE}

  ApiRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - {Effect: Allow, Action: "sts:AssumeRole", Principal: {Service: lambda.amazonaws.com}}
      Policies:
        - PolicyName: function
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action:
                  - dynamodb:BatchGetItem
                  - dynamodb:BatchWriteItem
                  - dynamodb:DeleteItem
                  - dynamodb:GetItem
                  - dynamodb:PutItem
                  - dynamodb:Query
                  - dynamodb:UpdateItem
                Resource: !Sub
                  - arn:${AWS::Partition}:dynamodb:${AWS::Region}:${AWS::AccountId}:table/${Name}
                  - Name: !If [HasTable, !Ref Table, !Ref ExistingTable]
              - Effect: Allow
                Action: ["dynamodb:Query"]
                Resource: !Sub
                  - arn:${AWS::Partition}:dynamodb:${AWS::Region}:${AWS::AccountId}:table/${Name}/index/lookup
                  - Name: !If [HasTable, !Ref Table, !Ref ExistingTable]
              - !If
                - HasPool
                - Effect: Allow
                  Action:
                    - cognito-idp:AdminGetUser
                    - cognito-idp:AdminListGroupsForUser
                    - cognito-idp:GetGroup
                  Resource: !GetAtt UserPool.Arn
                - !Ref AWS::NoValue
              - Effect: Allow
                Action: ["logs:CreateLogStream", "logs:PutLogEvents"]
                Resource: !GetAtt ApiLogs.Arn
              - Effect: Allow
                Action: ["xray:PutTelemetryRecords", "xray:PutTraceSegments"]
                Resource: "*" # X-Ray has no narrower resource.

  ApiLogs:
    Type: AWS::Logs::LogGroup
    Properties:
      RetentionInDays: !Ref LogRetentionDays

  # Clearing up after deleted services

  CleanupFunction:
    Type: AWS::Serverless::Function
    Metadata:
      BuildMethod: makefile
      ContextPath: scripts
    Properties:
      CodeUri: functions/cleanup
      Handler: grants_cleanup.handler.lambda_handler
      Role: !GetAtt CleanupRole.Arn
      MemorySize: 256
      Timeout: 600
      LoggingConfig: {LogFormat: JSON, LogGroup: !Ref CleanupLogs}
      Events:
        Schedule:
          Type: Schedule
          Properties: {Schedule: rate(15 minutes)}

  CleanupRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - {Effect: Allow, Action: "sts:AssumeRole", Principal: {Service: lambda.amazonaws.com}}
      Policies:
        - PolicyName: function
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: ["dynamodb:BatchWriteItem", "dynamodb:Query"]
                Resource: !Sub
                  - arn:${AWS::Partition}:dynamodb:${AWS::Region}:${AWS::AccountId}:table/${Name}
                  - Name: !If [HasTable, !Ref Table, !Ref ExistingTable]
              - Effect: Allow
                Action: ["logs:CreateLogStream", "logs:PutLogEvents"]
                Resource: !GetAtt CleanupLogs.Arn
              - Effect: Allow
                Action: ["xray:PutTelemetryRecords", "xray:PutTraceSegments"]
                Resource: "*" # X-Ray has no narrower resource.

  CleanupLogs:
    Type: AWS::Logs::LogGroup
    Properties:
      RetentionInDays: !Ref LogRetentionDays

  # The Cognito pool, unless JwtIssuer names another provider

  UserPool:
    Type: AWS::Cognito::UserPool
    Condition: HasPool
    DeletionPolicy: Retain
    UpdateReplacePolicy: Retain
    Properties:
      UserPoolName: !Ref AWS::StackName
      UserPoolTier: LITE
      AdminCreateUserConfig: {AllowAdminCreateUserOnly: true}
      UsernameConfiguration: {CaseSensitive: true} # As the ids in grants are.
      AccountRecoverySetting:
        RecoveryMechanisms: [{Name: admin_only, Priority: 1}]
      Policies:
        PasswordPolicy: {MinimumLength: 14, TemporaryPasswordValidityDays: 7}

  UserPoolClient:
    Type: AWS::Cognito::UserPoolClient
    Condition: HasPool
    Properties:
      UserPoolId: !Ref UserPool
      GenerateSecret: false
      ExplicitAuthFlows: [ALLOW_USER_PASSWORD_AUTH, ALLOW_USER_SRP_AUTH, ALLOW_REFRESH_TOKEN_AUTH]
      PreventUserExistenceErrors: ENABLED
      EnableTokenRevocation: true
      AccessTokenValidity: 15 # A role or group that is taken away lasts this long.
      IdTokenValidity: 15
      RefreshTokenValidity: 7
      TokenValidityUnits: {AccessToken: minutes, IdToken: minutes, RefreshToken: days}

  AdministratorGroup:
    Type: AWS::Cognito::UserPoolGroup
    Condition: HasPool
    DeletionPolicy: Retain
    UpdateReplacePolicy: Retain
    Properties: {UserPoolId: !Ref UserPool, GroupName: Administrator}

  APIManagerGroup:
    Type: AWS::Cognito::UserPoolGroup
    Condition: HasPool
    DeletionPolicy: Retain
    UpdateReplacePolicy: Retain
    Properties: {UserPoolId: !Ref UserPool, GroupName: APIManager}

  ApplicationDeveloperGroup:
    Type: AWS::Cognito::UserPoolGroup
    Condition: HasPool
    DeletionPolicy: Retain
    UpdateReplacePolicy: Retain
    Properties: {UserPoolId: !Ref UserPool, GroupName: ApplicationDeveloper}

  GatewayManagerGroup:
    Type: AWS::Cognito::UserPoolGroup
    Condition: HasPool
    DeletionPolicy: Retain
    UpdateReplacePolicy: Retain
    Properties: {UserPoolId: !Ref UserPool, GroupName: GatewayManager}

  GatewayRuntimeGroup:
    Type: AWS::Cognito::UserPoolGroup
    Condition: HasPool
    DeletionPolicy: Retain
    UpdateReplacePolicy: Retain
    Properties: {UserPoolId: !Ref UserPool, GroupName: GatewayRuntime}

  PlanManagerGroup:
    Type: AWS::Cognito::UserPoolGroup
    Condition: HasPool
    DeletionPolicy: Retain
    UpdateReplacePolicy: Retain
    Properties: {UserPoolId: !Ref UserPool, GroupName: PlanManager}

  ServiceManagerGroup:
    Type: AWS::Cognito::UserPoolGroup
    Condition: HasPool
    DeletionPolicy: Retain
    UpdateReplacePolicy: Retain
    Properties: {UserPoolId: !Ref UserPool, GroupName: ServiceManager}

  SyncFunction:
    Type: AWS::Serverless::Function
    Condition: HasPool
    Metadata:
      BuildMethod: makefile
      ContextPath: scripts
    Properties:
      CodeUri: functions/sync
      Handler: grants_sync.handler.lambda_handler
      Role: !GetAtt SyncRole.Arn
      MemorySize: 512
      Timeout: 840
      LoggingConfig: {LogFormat: JSON, LogGroup: !Ref SyncLogs}
      Environment:
        Variables:
          USER_POOL_ID: !Ref UserPool
      Events:
        Schedule:
          Type: Schedule
          Properties: {Schedule: rate(15 minutes)}

  SyncRole:
    Type: AWS::IAM::Role
    Condition: HasPool
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - {Effect: Allow, Action: "sts:AssumeRole", Principal: {Service: lambda.amazonaws.com}}
      Policies:
        - PolicyName: function
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: ["dynamodb:DeleteItem", "dynamodb:PutItem", "dynamodb:Query"]
                Resource: !Sub
                  - arn:${AWS::Partition}:dynamodb:${AWS::Region}:${AWS::AccountId}:table/${Name}
                  - Name: !If [HasTable, !Ref Table, !Ref ExistingTable]
                Condition:
                  ForAllValues:StringEquals:
                    dynamodb:LeadingKeys: [DIRECTORY]
              - Effect: Allow
                Action:
                  - cognito-idp:AdminGetUser
                  - cognito-idp:GetGroup
                  - cognito-idp:ListGroups
                  - cognito-idp:ListUsers
                  - cognito-idp:ListUsersInGroup
                Resource: !GetAtt UserPool.Arn
              - Effect: Allow
                Action: ["logs:CreateLogStream", "logs:PutLogEvents"]
                Resource: !GetAtt SyncLogs.Arn
              - Effect: Allow
                Action: ["xray:PutTelemetryRecords", "xray:PutTraceSegments"]
                Resource: "*" # X-Ray has no narrower resource.

  SyncLogs:
    Type: AWS::Logs::LogGroup
    Condition: HasPool
    Properties:
      RetentionInDays: !Ref LogRetentionDays

  # Alarms and the dashboard

  # An HTTP API counts a 429 only among all its other 4xx answers.
  GatewayThrottlesFilter:
    Type: AWS::Logs::MetricFilter
    Properties:
      LogGroupName: !Ref AccessLogs
      FilterPattern: '{ $.status = "429" }'
      MetricTransformations:
        - MetricNamespace: !Sub ServiceGrants/${AWS::StackName}
          MetricName: GatewayThrottles
          MetricValue: "1"

  ServerErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The API answered with a 5xx status.
      Namespace: AWS/ApiGateway
      MetricName: 5xx
      Dimensions:
        - {Name: ApiId, Value: !Ref Api}
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: !If [HasAlarmTopic, [!Ref AlarmTopicArn], !Ref AWS::NoValue]

  GatewayThrottlesAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The gateway answered 429. See ThrottleRate and ThrottleBurst.
      Namespace: !Sub ServiceGrants/${AWS::StackName}
      MetricName: GatewayThrottles
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: !If [HasAlarmTopic, [!Ref AlarmTopicArn], !Ref AWS::NoValue]

  FunctionThrottlesAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: Lambda had no concurrency left for the API.
      Namespace: AWS/Lambda
      MetricName: Throttles
      Dimensions:
        - {Name: FunctionName, Value: !Ref ApiFunction}
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: !If [HasAlarmTopic, [!Ref AlarmTopicArn], !Ref AWS::NoValue]

  ReadThrottlesAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: DynamoDB throttled reads.
      Namespace: AWS/DynamoDB
      MetricName: ReadThrottleEvents
      Dimensions:
        - {Name: TableName, Value: !If [HasTable, !Ref Table, !Ref ExistingTable]}
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: !If [HasAlarmTopic, [!Ref AlarmTopicArn], !Ref AWS::NoValue]

  WriteThrottlesAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: DynamoDB throttled writes.
      Namespace: AWS/DynamoDB
      MetricName: WriteThrottleEvents
      Dimensions:
        - {Name: TableName, Value: !If [HasTable, !Ref Table, !Ref ExistingTable]}
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: !If [HasAlarmTopic, [!Ref AlarmTopicArn], !Ref AWS::NoValue]

  SyncErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: HasPool
    Properties:
      AlarmDescription: A sync failed, so the directory may be behind the pool.
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions:
        - {Name: FunctionName, Value: !Ref SyncFunction}
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: !If [HasAlarmTopic, [!Ref AlarmTopicArn], !Ref AWS::NoValue]

  CleanupErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: Clearing the grants of deleted services failed.
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions:
        - {Name: FunctionName, Value: !Ref CleanupFunction}
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: !If [HasAlarmTopic, [!Ref AlarmTopicArn], !Ref AWS::NoValue]

  Dashboard:
    Type: AWS::CloudWatch::Dashboard
    Properties:
      DashboardBody: !Sub
        - |
          {"widgets": [
            {"type": "metric", "width": 12, "height": 6, "properties": {
              "title": "Requests", "region": "${AWS::Region}", "stat": "Sum", "metrics": [
                ["AWS/ApiGateway", "Count", "ApiId", "${Api}"],
                ["AWS/ApiGateway", "4xx", "ApiId", "${Api}"],
                ["AWS/ApiGateway", "5xx", "ApiId", "${Api}"]]}},
            {"type": "metric", "width": 12, "height": 6, "properties": {
              "title": "Latency (ms)", "region": "${AWS::Region}", "stat": "p99", "metrics": [
                ["AWS/ApiGateway", "Latency", "ApiId", "${Api}"],
                ["AWS/ApiGateway", "Latency", "ApiId", "${Api}", {"stat": "p50"}]]}},
            {"type": "metric", "width": 12, "height": 6, "properties": {
              "title": "Refusals", "region": "${AWS::Region}", "stat": "Sum", "metrics": [
                ["ServiceGrants", "Denials", "service", "${AWS::StackName}"],
                ["ServiceGrants", "Conflicts", "service", "${AWS::StackName}"],
                ["ServiceGrants", "Faults", "service", "${AWS::StackName}"]]}},
            {"type": "metric", "width": 12, "height": 6, "properties": {
              "title": "Throttling", "region": "${AWS::Region}", "stat": "Sum", "metrics": [
                ["ServiceGrants/${AWS::StackName}", "GatewayThrottles"],
                ["AWS/Lambda", "Throttles", "FunctionName", "${ApiFunction}"],
                ["AWS/DynamoDB", "ReadThrottleEvents", "TableName", "${Name}"],
                ["AWS/DynamoDB", "WriteThrottleEvents", "TableName", "${Name}"]]}},
            {"type": "metric", "width": 12, "height": 6, "properties": {
              "title": "Table units", "region": "${AWS::Region}", "stat": "Sum", "metrics": [
                ["AWS/DynamoDB", "ConsumedReadCapacityUnits", "TableName", "${Name}"],
                ["AWS/DynamoDB", "ConsumedWriteCapacityUnits", "TableName", "${Name}"]]}},
            {"type": "metric", "width": 12, "height": 6, "properties": {
              "title": "Function errors", "region": "${AWS::Region}", "stat": "Sum", "metrics": [
                ["AWS/Lambda", "Errors", "FunctionName", "${ApiFunction}"],
                ["AWS/Lambda", "Errors", "FunctionName", "${CleanupFunction}"]${Sync}]}}
          ]}
        - Name: !If [HasTable, !Ref Table, !Ref ExistingTable]
          Sync: !If [HasPool, !Sub ', ["AWS/Lambda", "Errors", "FunctionName", "${SyncFunction}"]', ""]

Outputs:
  ApiUrl:
    Description: The value for GRANTS_URL
    Value: !If
      - HasPublicBaseUrl
      - !Ref PublicBaseUrl
      - !Sub https://${Api}.execute-api.${AWS::Region}.${AWS::URLSuffix}
  ApiId:
    Description: The HTTP API, for mapping a custom domain to its $default stage
    Value: !Ref Api
  Region:
    Value: !Ref AWS::Region
  Issuer:
    Value: !If
      - HasPool
      - !Sub https://cognito-idp.${AWS::Region}.amazonaws.com/${UserPool}
      - !Ref JwtIssuer
  UserPoolId:
    Condition: HasPool
    Value: !Ref UserPool
  UserPoolClientId:
    Condition: HasPool
    Value: !Ref UserPoolClient
  SyncFunctionName:
    Condition: HasPool
    Value: !Ref SyncFunction
  TableName:
    Value: !If [HasTable, !Ref Table, !Ref ExistingTable]
  ApiLogGroup:
    Value: !Ref ApiLogs
  AccessLogGroup:
    Value: !Ref AccessLogs
  DashboardName:
    Value: !Ref Dashboard
